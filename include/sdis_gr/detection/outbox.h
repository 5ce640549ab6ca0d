// Holds what has been decided until the lock is known to have been sound, and then gives it out.
#pragma once

#include <deque>
#include <utility>
#include <vector>

#include "sdis_gr/detection/replica.h"
#include "sdis_gr/detection/soft_bits.h"

namespace sdis_gr::detection {

inline std::vector<Complex> take_front(std::vector<Complex>& from, Index count) {
  // The rest is the shorter part, and will grow to about the same size.
  std::vector<Complex> rest;
  rest.reserve(from.size() + from.size() / 16);
  rest.assign(from.begin() + count, from.end());
  from.resize(count);
  return std::exchange(from, std::move(rest));
}

struct SignalOutput {
  SoftBits decided;
  std::vector<Complex> estimates;
  std::vector<Complex> remodulated;
  Track track;   // at the first symbol not given out
  Track resume;  // at a symbol given out a little earlier, from which another demodulator can take over
};

// One signal's part. Symbols count from its first.
class Outbox {
 public:
  Outbox(const Track& start, const Replica& replica, const Rows& rows)
      : overlap_(replica.symbols_in(rows.overlap)),
        longest_overlap_(replica.symbols_in(rows.overlap + kShortBlock + 1)),
        marks_{{0, start}} {}

  // To be appended to: one item a symbol, and two a symbol period.
  std::vector<Complex>& estimates() { return estimates_; }
  std::vector<Complex>& remodulated() { return remodulated_; }

  Index estimated() const { return given_ + static_cast<Index>(estimates_.size()); }
  Index given() const { return given_; }
  Index trusted() const { return marks_.back().symbol; }

  // Every symbol estimated so far was decided under a sound lock.
  void trust(const Replica& replica) { marks_.push_back({estimated(), replica.track_at(estimated())}); }

  // The same at the end of the samples, where the pulses are cut off and tell nothing of the channel.
  void trust_to_end() { marks_.push_back({estimated(), track_at(estimated())}); }

  // `decided` holds the next `symbols` symbols.
  SignalOutput give(SoftBits decided, Index symbols, Index samples) {
    given_ += symbols;
    while (marks_.size() > 1 && marks_[1].symbol <= given_ - overlap_) {
      marks_.pop_front();
    }
    // Short blocks mean a restless carrier, which is not extrapolated.
    Index resume = std::max(marks_.front().symbol, given_ - longest_overlap_);
    resume += marks_.front().track.is_offset ? resume % 2 : 0;
    return {std::move(decided), take_front(estimates_, symbols), take_front(remodulated_, samples),
            track_at(given_), track_at(resume)};
  }

 private:
  struct Mark {
    Index symbol;
    Track track;
  };

  Track track_at(Index symbol) const {
    const auto nearer = [&](const Mark& a, const Mark& b) {
      return std::abs(a.symbol - symbol) < std::abs(b.symbol - symbol);
    };
    const Mark& mark = *std::min_element(marks_.begin(), marks_.end(), nearer);
    return advanced(mark.track, static_cast<double>(symbol - mark.symbol));
  }

  Index overlap_, longest_overlap_;
  Index given_ = 0;
  std::deque<Mark> marks_;  // the channel at the ends of the trusted blocks
  std::vector<Complex> estimates_;
  std::vector<Complex> remodulated_;
};

}  // namespace sdis_gr::detection
