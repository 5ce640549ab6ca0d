#include "sdis_gr/paper/filters.h"

namespace sdis_gr::paper {

Filter* Filters::start(const Belief& belief) {
  if (unused_.empty()) unused_.push_back(&all_.emplace_back());
  Filter* filter = unused_.back();
  unused_.pop_back();
  filter->belief = belief;
  filter->branch_depth = -1;
  filter->serial_ = ++serials_;
  return share(filter);
}

Filter* Filters::share(Filter* filter) {
  ++filter->users_;
  return filter;
}

Filter* Filters::follow(Filter& filter, int pair, bool& is_new) {
  const uint64_t origin = filter.serial_ * kMaxPairs + pair;
  Filter*& follower = filter.followers_[pair];
  is_new = follower == nullptr || follower->users_ == 0 || follower->origin_ != origin;
  if (!is_new) return share(follower);
  follower = start(filter.belief);
  follower->origin_ = origin;
  return follower;
}

void Filters::release(Filter* filter) {
  if (--filter->users_ == 0) unused_.push_back(filter);
}

}  // namespace sdis_gr::paper
