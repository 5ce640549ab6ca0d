// The paths' DUKFs. Paths share one for as long as they differ only in symbols that it has not yet taken in.
#pragma once

#include <array>
#include <cstdint>
#include <deque>
#include <vector>

#include "sdis_gr/paper/arithmetic.h"

namespace sdis_gr::paper {

struct Filter {
  Belief belief;
  // What follows from it for the branches at one depth, by sample.
  int64_t branch_depth = -1;
  std::vector<Branch> branches;

 private:
  friend class Filters;

  int users_ = 0;
  uint64_t serial_ = 0;
  uint64_t origin_ = 0;                         // its predecessor's serial and the pair that it took in
  std::array<Filter*, kMaxPairs> followers_{};  // by pair; any may since have become another filter
};

class Filters {
 public:
  // Each of these gives a filter with one more user.
  Filter* start(const Belief& belief);
  static Filter* share(Filter* filter);

  // The one that follows `filter` by `pair`. If it `is_new`, it is a copy that has yet to take that in.
  Filter* follow(Filter& filter, int pair, bool& is_new);

  void release(Filter* filter);

 private:
  std::deque<Filter> all_;
  std::vector<Filter*> unused_;
  uint64_t serials_ = 0;
};

}  // namespace sdis_gr::paper
