// Holds what has been decided until the lock is known to have been sound, and then gives it out.
#pragma once

#include <utility>
#include <vector>

#include "sdis_gr/detection/replica.h"
#include "sdis_gr/detection/soft_bits.h"

namespace sdis_gr::detection {

inline std::vector<Complex> take_front(std::vector<Complex>& from, Index count) {
  std::vector<Complex> front(from.begin(), from.begin() + count);
  from.erase(from.begin(), from.begin() + count);
  return front;
}

struct SignalOutput {
  SoftBits decided;
  std::vector<Complex> estimates;
  std::vector<Complex> remodulated;
  Track track;  // at the first symbol not given out
};

// One signal's part. Symbols count from its first.
class Outbox {
 public:
  explicit Outbox(Track start) : trusted_track_(std::move(start)) {}

  // To be appended to: one item a symbol, and two a symbol period.
  std::vector<Complex>& estimates() { return estimates_; }
  std::vector<Complex>& remodulated() { return remodulated_; }

  Index estimated() const { return given_ + static_cast<Index>(estimates_.size()); }
  Index given() const { return given_; }
  Index trusted() const { return trusted_; }

  // Every symbol estimated so far was decided under a sound lock.
  void trust(const Replica& replica) {
    trusted_ = estimated();
    trusted_track_ = replica.track_at(trusted_);
  }

  // `decided` holds the next `symbols` symbols.
  SignalOutput give(SoftBits decided, Index symbols, Index samples) {
    given_ += symbols;
    return {std::move(decided), take_front(estimates_, symbols), take_front(remodulated_, samples),
            advanced(trusted_track_, static_cast<double>(given_ - trusted_))};
  }

 private:
  Index given_ = 0;
  Index trusted_ = 0;
  Track trusted_track_;
  std::vector<Complex> estimates_;
  std::vector<Complex> remodulated_;
};

}  // namespace sdis_gr::detection
