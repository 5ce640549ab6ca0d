#include "sdis_gr/detection/traceback.h"

#include <algorithm>

namespace sdis_gr::detection {
namespace {

constexpr Index kRowRoom = kMaxPaths * kMaxPoints + kMaxLanes;

Index power_of_two_above(Index least) {
  Index power = 1;
  while (power <= least) {
    power *= 2;
  }
  return power;
}

}  // namespace

Traceback::Traceback(int signals, int max_paths, Index steps_in_row, Index rows)
    : steps_in_row_(steps_in_row),
      depth_(power_of_two_above(steps_in_row * (rows + kRivalReach))),
      capacity_(depth_ * max_paths + kRowRoom),
      keys_(hwy::AllocateAligned<float>(capacity_ + kRowRoom)),
      ring_(depth_),
      decisions_(signals) {}

void Traceback::make_room(Index symbols) {
  for (size_t signal = 0; signal < decisions_.size(); ++signal) {
    decisions_[signal].resize(symbols_[signal] - first_kept_[signal] + symbols);
  }
}

void Traceback::trace(float best) {
  float key = best;
  for (Index at = steps_ - 1; at >= settled_ && step(at).traced != key; --at) {
    step(at).traced = key;
    decision(step(at)).label = static_cast<uint8_t>(label_of(key));
    key = at > 0 ? parent_key(at, key) : 0;
  }
}

void Traceback::weigh_rivals(Index delay) {
  settled_ = std::max(settled_, steps_ - delay * steps_in_row_);
  const Index reach = kRivalReach * steps_in_row_;
  auto merge = merges_.begin();
  for (; merge != merges_.end() && merge->step < settled_; ++merge) {
    if (won(*merge)) {
      weigh(*merge, reach);
    }
  }
  merges_.erase(merges_.begin(), merge);
}

void Traceback::weigh(const Merge& merge, Index reach) {
  const float steps_behind = (merge.loser - merge.winner) * Decision::kStepsPerNat;
  const auto difference = static_cast<uint8_t>(std::min<float>(Decision::kUnopposed, steps_behind));
  float key = merge.loser;
  for (Index at = merge.step; at >= 0 && at > merge.step - reach && key != step(at).traced; --at) {
    // A code's paths can part further back than the decisions that are still kept.
    if (step(at).symbol < first_kept_[step(at).signal]) {
      return;
    }
    Decision& held = decision(step(at));
    const int differing = held.label ^ label_of(key);
    for (size_t bit = 0; bit < held.reliability.size(); ++bit) {
      const auto unless_equal = static_cast<uint8_t>(((differing >> bit) & 1) - 1);
      held.reliability[bit] = std::min<uint8_t>(held.reliability[bit], difference | unless_equal);
    }
    key = at > 0 ? parent_key(at, key) : 0;
  }
}

void Traceback::forget_before(int signal, Index symbol) {
  auto& kept = decisions_[signal];
  kept.erase(kept.begin(), kept.begin() + (symbol - first_kept_[signal]));
  first_kept_[signal] = symbol;
}

}  // namespace sdis_gr::detection
