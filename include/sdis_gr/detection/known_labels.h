// What one signal is known to send. Symbols count from its first.
#pragma once

#include <algorithm>
#include <vector>

#include "sdis_gr/detection/whitened_step.h"

namespace sdis_gr::detection {

class KnownLabels {
 public:
  // Those before symbol `oldest_wanted` are forgotten.
  void append(const uint8_t* labels, Index count, Index oldest_wanted) {
    const Index used = std::clamp<Index>(oldest_wanted - first_, 0, static_cast<Index>(labels_.size()));
    labels_.erase(labels_.begin(), labels_.begin() + used);
    first_ += used;
    labels_.insert(labels_.end(), labels, labels + count);
  }

  bool empty() const { return labels_.empty(); }
  Index end() const { return first_ + static_cast<Index>(labels_.size()); }
  uint8_t at(Index symbol) const {
    return symbol >= first_ && symbol < end() ? labels_[symbol - first_] : kOpen;
  }

 private:
  std::vector<uint8_t> labels_;
  Index first_ = 0;
};

}  // namespace sdis_gr::detection
