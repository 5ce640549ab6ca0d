#include "sdis_gr/detection/traceback.h"

#include <algorithm>

namespace sdis_gr::detection {
namespace {

constexpr Index kRowRoom = kMaxPaths * kMaxPoints + kMaxLanes;

}  // namespace

Traceback::Traceback(int signals, int max_paths)
    : capacity_(kDepth * max_paths + kRowRoom),
      keys_(hwy::AllocateAligned<float>(capacity_ + kRowRoom)),
      ring_(kDepth),
      decisions_(signals) {}

void Traceback::make_room(Index rows) {
  for (size_t signal = 0; signal < decisions_.size(); ++signal) {
    decisions_[signal].resize(symbols_[signal] - first_kept_[signal] + rows);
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
  settled_ = std::max(settled_, steps_ - delay);
  const Index reach = Index{kRivalReach} * static_cast<Index>(decisions_.size());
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
