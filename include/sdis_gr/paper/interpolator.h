// Filtering at arbitrary instants.
#pragma once

#include <algorithm>
#include <cmath>
#include <complex>
#include <cstddef>
#include <cstring>
#include <stdexcept>
#include <vector>

namespace sdis_gr::paper {

using Sequence = std::vector<std::complex<float>>;

class Interpolator {
 public:
  // `taps` has rows of 2 `reach` + 1: the pulse at `reach` + f - n, for evenly spaced f from 0 to 1.
  Interpolator(const std::vector<float>& taps, int reach)
      : reach_(reach), width_((2 * reach + kTogether) / kTogether * kTogether) {
    const size_t given = 2 * static_cast<size_t>(reach) + 1;
    if (reach < 0 || taps.size() < 2 * given) throw std::invalid_argument("an interpolator has too few taps");
    const size_t rows = taps.size() / given;
    phases_ = static_cast<double>(rows - 1);
    doubled_.resize(rows * width_);
    for (size_t at = 0; at < rows * given; ++at) {
      doubled_[at / given * width_ + at % given] = {taps[at], taps[at]};
    }
  }

  // The pulse itself, within its reach.
  float pulse(double time) const {
    const double whole = std::floor(time);
    return std::abs(time) < reach_ ? row(time - whole)[reach_ - static_cast<int>(whole)].real() : 0;
  }

  // For each of `count` positions, the sum over n of sequence[n] pulse(position - n).
  template <typename Position>
  Sequence operator()(const Sequence& sequence, size_t count, Position position_of) const {
    Sequence padded(sequence.size() + 2 * width_ + 1);
    std::copy(sequence.begin(), sequence.end(), padded.data() + width_);
    const auto last = static_cast<double>(sequence.size() + width_);
    Sequence out(count);
    for (size_t index = 0; index < count; ++index) {
      const double start =
          std::min(last, std::max(0.0, position_of(index) + static_cast<double>(width_) - reach_));
      const auto first = static_cast<std::ptrdiff_t>(start);
      const std::complex<float>* taps = row(start - static_cast<double>(first));
      Two even{};
      Two odd{};
      for (size_t tap = 0; tap < width_; tap += kTogether) {
        even += two(taps + tap) * two(&padded[first + tap]);
        odd += two(taps + tap + 2) * two(&padded[first + tap + 2]);
      }
      even += odd;
      out[index] = {even[0] + even[2], even[1] + even[3]};
    }
    return out;
  }

 private:
  using Two = float __attribute__((vector_size(16)));  // complex numbers
  static constexpr int kTogether = 4;

  static Two two(const std::complex<float>* values) {
    Two both{};
    std::memcpy(&both, values, sizeof both);
    return both;
  }

  const std::complex<float>* row(double fraction) const {
    return &doubled_[(static_cast<int>(2 * fraction * phases_) + 1) / 2 * width_];
  }

  int reach_;
  size_t width_;
  double phases_ = 0;
  Sequence doubled_;  // each tap for the real and for the imaginary part
};

}  // namespace sdis_gr::paper
