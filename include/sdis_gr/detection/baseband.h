// A block of baseband, with the samples at whole and at half symbol times kept apart.
// A filter that gives one output a symbol then reads both halves without gaps.
#pragma once

#include <algorithm>
#include <array>
#include <vector>

#include "sdis_gr/detection/track.h"
#include "sdis_gr/dsp/vector_ops.h"

namespace sdis_gr::detection {

class Baseband {
 public:
  // Silence from time `begin` to `end`.
  Baseband(Index begin, Index end) { cover(begin, end); }

  Index begin() const { return begin_; }
  Index end() const { return begin_ + halves_[0].size(); }

  // The samples at times `time + half / 2`, `time + 1 + half / 2` and so on.
  Planar at(int half, Index time) { return halves_[half].at(time - begin_); }

  // The same by the number of a sample, of which there are two in a unit of time.
  Planar from_sample(Index sample) { return at(static_cast<int>(sample & 1), sample >> 1); }

  // Reuses the storage for another block, whose samples are then to be written.
  void cover(Index begin, Index end) {
    begin_ = begin;
    for (auto& half : halves_) {
      half.resize(end - begin);
    }
  }

  void append(const Complex* samples, Index periods) {
    const Index time = end();
    cover(begin_, time + periods);
    deal(samples, periods, at(0, time), at(1, time));
  }

  void forget_before(Index time) {
    if (time > begin_) {
      for (auto& half : halves_) {
        half.drop_front(time - begin_);
      }
      begin_ = time;
    }
  }

  void assign(Baseband& from, Index begin, Index end) {
    cover(begin, end);
    for (int half = 0; half < 2; ++half) {
      std::copy_n(from.at(half, begin).re, end - begin, at(half, begin).re);
      std::copy_n(from.at(half, begin).im, end - begin, at(half, begin).im);
    }
  }

  void copy_to(std::vector<Complex>& out, Index from, Index to) {
    const size_t filled = out.size();
    out.resize(filled + 2 * (to - from));
    const Planar whole = at(0, from);
    const Planar half = at(1, from);
    for (Index k = 0; k < to - from; ++k) {
      out[filled + 2 * k] = whole[k];
      out[filled + 2 * k + 1] = half[k];
    }
  }

 private:
  Index begin_ = 0;
  std::array<PlanarBuffer, 2> halves_;
};

}  // namespace sdis_gr::detection
