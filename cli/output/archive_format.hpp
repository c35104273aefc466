#pragma once

#include "base/output_file.hpp"
#include "lookup/archive/archive_check.hpp"

namespace certdir {

/// A heading, and a line for each record. `number` counts from 1.
void print_block(const Archive::Block& block, std::size_t number, OutputFile& output);
void print_block_json(const Archive::Block& block, std::size_t number, OutputFile& output);

std::string verdict_text(const RrsetVerdict& verdict);
std::string verdict_json(const RrsetVerdict& verdict);

}  // namespace certdir
