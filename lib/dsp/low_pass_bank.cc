#include "sdis_gr/dsp/low_pass_bank.h"

#include <algorithm>
#include <cmath>
#include <stdexcept>

namespace sdis_gr::dsp {
namespace {

// For x from -1 to 1.
double blackman(double x) { return 0.42 + 0.5 * std::cos(kPi * x) + 0.08 * std::cos(2 * kPi * x); }

std::vector<float> windowed_sinc(double width, Index length, Index phases) {
  const double half = static_cast<double>(length) / 2;
  std::vector<float> response(length * phases + 1);
  for (size_t i = 0; i < response.size(); ++i) {
    const double offset = static_cast<double>(i) / static_cast<double>(phases) - half;
    response[i] = static_cast<float>(width * sinc(width * offset) * blackman(offset / half));
  }
  return response;
}

}  // namespace

LowPassBank::LowPassBank(double width, Index length, Index phases)
    : LowPassBank(windowed_sinc(width, length, phases), phases) {}

LowPassBank::LowPassBank(const std::vector<float>& response, Index phases)
    : length_(static_cast<Index>(response.size() - 1) / std::max<Index>(phases, 1)), phases_(phases) {
  if (phases < 1 || length_ < 1 || length_ % kMaxLanes != 0) {
    throw std::invalid_argument("a filter bank's length or phases are out of range");
  }
  taps_.resize((phases + 1) * length_);
  for (Index phase = 0; phase <= phases; ++phase) {
    for (Index m = 0; m < length_; ++m) {
      taps_[phase * length_ + m] = response[(m + 1) * phases - phase];
    }
  }
}

}  // namespace sdis_gr::dsp
