#include "sdis_gr/dsp/front_end.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <stdexcept>

#include "sdis_gr/dsp/vector_ops.h"

namespace sdis_gr::dsp {
namespace {

constexpr Index kPiece = 2048;          // input samples worked on at a time, to stay in the cache
constexpr float kLimit = 1e4;           // a scaled sample beyond this is a fault, not a signal
constexpr double kDcMemory = 2.5e5;     // output samples
constexpr double kTimingSteps = 256;    // an output sample's period is resolved this finely
constexpr double kWindowedWidth = 4.5;  // transition band times length, for about 65 dB of rejection
constexpr double kLargestStep = 1e4;

}  // namespace

FrontEnd::FrontEnd(const Options& options)
    : options_(options), dc_(options.dc * options.scale), nco_(kPiece) {
  if (!(options.step >= 0.1 && options.step <= kLargestStep && options.passband > 0 &&
        options.passband <= 0.45)) {
    throw std::invalid_argument("the front end's step or passband is out of range");
  }
  if (options.step != 1 || options.stopband > 0) {
    design_filters();
    origin_ = -bank_.lead();
    held_ = -origin_;
  }
  tuned_.resize(kPiece + 2 * bank_.length());
  phase_ramp(0, -2 * kPi * options.frequency, nco_.at(), kPiece);
}

void FrontEnd::design_filters() {
  // The stop band begins where the slower of the two rates would fold it onto the passband.
  const double slower = std::min(1.0, 1 / options_.step);
  double transition = std::max(slower - 2 * options_.passband / options_.step, 0.08 * slower);
  double width = slower;
  if (options_.stopband > options_.passband) {
    transition = std::min(transition, (options_.stopband - options_.passband) / options_.step);
    width = std::min(width, (options_.stopband + options_.passband) / options_.step);
  }
  bank_ = {width, static_cast<Index>(std::ceil(kWindowedWidth / transition / kMaxLanes)) * kMaxLanes,
           static_cast<Index>(std::ceil(kTimingSteps / options_.step))};
}

std::vector<Complex> FrontEnd::push(const std::vector<Part>& parts, Index frame) {
  const auto add = [](double sum, Part part) { return sum + static_cast<double>(part.count); };
  std::vector<Complex> out;
  out.reserve(static_cast<size_t>(std::accumulate(parts.begin(), parts.end(), 0.0, add) / options_.step) + 2);
  for (const auto& [samples, count] : parts) {
    const Index length = frame > 0 ? frame : count;
    for (Index done = 0; done < count; done += length) {
      take_frame(samples + done, std::min(length, count - done), out);
    }
  }
  return out;
}

void FrontEnd::take_frame(const Complex* samples, Index count, std::vector<Complex>& out) {
  for (Index done = 0; done < count; done += kPiece) {
    append_tuned(samples + done, std::min(kPiece, count - done));
    drain(out);
  }
  const double weight = std::min(options_.dc_weight + static_cast<double>(taken_), kDcMemory * options_.step);
  dc_ += dc_error_sum_ / std::max(weight, static_cast<double>(count));
  dc_error_sum_ = 0;
}

std::vector<Complex> FrontEnd::flush() {
  std::vector<Complex> out;
  for (Index k = 0; k < bank_.length() / 2; ++k) {
    tuned_.at().set(held_++, 0);
  }
  drain(out);
  return out;
}

void FrontEnd::append_tuned(const Complex* samples, Index count) {
  const double cycles = std::remainder(options_.frequency * static_cast<double>(taken_), 1.0);
  dc_error_sum_ += tune(samples, count, {static_cast<float>(options_.scale), Complex(dc_), kLimit},
                        Complex(std::polar(1.0, -2 * kPi * cycles)), nco_.at(), tuned_.at(held_));
  held_ += count;
  taken_ += count;
}

void FrontEnd::drain(std::vector<Complex>& out) {
  const size_t filled = out.size();
  if (bank_.length() == 0) {
    out.resize(filled + held_);
    interleave(tuned_.at(), held_, out.data() + filled);
    held_ = 0;
    return;
  }
  // Where in tuned_ the next output's filter begins.
  const double first = std::max(
      0.0, static_cast<double>(given_) * options_.step - static_cast<double>(origin_ + bank_.lead()));
  const auto room = static_cast<double>(held_ - bank_.length() + 1);
  const auto count = static_cast<Index>(std::ceil((room - first) / options_.step));
  if (count <= 0) {
    return;
  }
  out.resize(filled + count);
  resample(tuned_.at(), bank_.filters(), first, options_.step, count, out.data() + filled);
  given_ += count;
  const auto used = static_cast<Index>(first + static_cast<double>(count) * options_.step);
  held_ -= used;
  std::copy_n(tuned_.at(used).re, held_, tuned_.at().re);
  std::copy_n(tuned_.at(used).im, held_, tuned_.at().im);
  origin_ += used;
}

}  // namespace sdis_gr::dsp
