// Formats the output of `certdir archive show` and `certdir archive verify`, as text or JSON.
#pragma once

#include "base/files/output_file.hpp"
#include "lookup/archive/archive_check.hpp"

namespace certdir {

/// Prints a heading and then a line for each record. `number` is the block's position, counted from 1.
void print_block(const Archive::Block& block, std::size_t number, OutputFile& output);
void print_block_json(const Archive::Block& block, std::size_t number, OutputFile& output);

std::string verdict_text(const RrsetVerdict& verdict);
std::string verdict_json(const RrsetVerdict& verdict);

}  // namespace certdir
