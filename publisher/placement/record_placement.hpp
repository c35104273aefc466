// Takes the records of a backup, a zone transfer or earlier output into a publication.
#pragma once

#include <vector>

#include "pki/input/object_decoder.hpp"
#include "publisher/placement/publication.hpp"

namespace certdir {

/// The CRLs and keys of the input, which are placed once all of it has been read.
struct WaitingObjects {
  std::vector<InputObject> crls;
  std::vector<InputObject> keys;
};

/// Each record keeps its name and its data. The exception is a key, or a CA's CRLs, of which `waiting` has a version
/// too. Those join `waiting`, so that the versions are merged, or the newest is chosen. A key also gets the
/// revocations that any other copy in `documents` has.
void place_records(const std::vector<Document>& documents, const PublishOptions& options, WaitingObjects& waiting,
                   Publication& publication);

}  // namespace certdir
