#include "sdis_gr/detection/pulse.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <stdexcept>

namespace sdis_gr::detection {
namespace {

constexpr double kMemory = 16384;  // symbols over which the response is averaged
constexpr Index kShortestBatch = 256;
constexpr Index kLongestBatch = 8192;
// The response could drift along with gain, phase and timing and change nothing. A slight pull to zero stops
// it.
constexpr float kLeak = 0.01F;
constexpr int kKernelReach = 6;  // half symbols
constexpr size_t kCachedRolloffs = 16;

double root_raised_cosine(double time, double rolloff) {
  const double edge = rolloff * time;
  const double upper = sinc(edge + 0.25) * std::cos(kPi * (time + 0.25));
  const double lower = sinc(edge - 0.25) * std::cos(kPi * (time - 0.25));
  return (1 - rolloff) * sinc(time - edge) + rolloff * (upper + lower);
}

// b(t) at t = step / (2 steps_per_half): flat over most of the band, and gone at its edge.
template <int kStepsPerHalf>
float interpolator(int step) {
  constexpr int kReach = kKernelReach * kStepsPerHalf;
  static const auto table = [] {
    std::array<float, kReach + 1> values{};
    for (int i = 0; i < kReach; ++i) {
      const double halves = static_cast<double>(i) / kStepsPerHalf;
      const double taper = std::cos(kPi / 2 * halves / kKernelReach);
      values[i] = static_cast<float>(0.85 * sinc(0.85 * halves) * taper * taper);
    }
    return values;
  }();
  return table[std::min(std::abs(step), kReach)];
}

// Calls visit(tap, m, b) for every tap that response[m] reaches, when the peak is `phase` / kPhases late.
template <int kPhases, typename Visit>
void for_each_overlap(int phase, Visit visit) {
  constexpr int kStepsPerHalf = kPhases / 2;
  for (int offset = 1 - kKernelReach; offset <= kKernelReach + 1; ++offset) {
    const float weight = interpolator<kStepsPerHalf>(offset * kStepsPerHalf - phase);
    const int first_tap = 2 * kPulseLead - Pulse::kResponseReach + offset;
    for (int m = 0; m < Pulse::kResponseTaps; ++m) {
      visit(first_tap + m, m, weight);
    }
  }
}

}  // namespace

Pulse::Pulse(double rolloff, const std::vector<Complex>& response, double experience)
    : response_(response), experience_(experience) {
  if (!response.empty() && response.size() != kResponseTaps) {
    throw std::invalid_argument("a pulse's response has the wrong number of taps");
  }
  response_.resize(kResponseTaps);
  // Every trial of an acquisition has the same roll-offs, and would spend longer here than on its symbols.
  thread_local std::map<double, decltype(nominal_)> cache;
  if (cache.size() > kCachedRolloffs) {
    cache.clear();
  }
  const auto [entry, fresh] = cache.try_emplace(rolloff);
  auto& cached = entry->second;
  if (fresh) {
    for (int phase = 0; phase <= kPhases; ++phase) {
      for (int n = 0; n < kPulseTaps; ++n) {
        const double time = n / 2.0 - kPulseLead - static_cast<double>(phase) / kPhases;
        cached[phase][n] = static_cast<float>(root_raised_cosine(time, rolloff));
      }
    }
  }
  nominal_ = cached;
  tabulate();
}

void Pulse::tabulate() {
  float energy = 0;
  for (int phase = 0; phase <= kPhases; ++phase) {
    PulseTaps& row = table_[phase];
    std::copy(nominal_[phase].begin(), nominal_[phase].end(), row.begin());
    for_each_overlap<kPhases>(phase,
                              [&](int tap, int m, float weight) { row[tap] += weight * response_[m]; });
    for (const Complex tap : row) {
      energy += std::norm(tap) / (2 * (kPhases + 1));
    }
  }
  const float scale = 1 / std::sqrt(energy);
  for (PulseTaps& row : table_) {
    for (Complex& tap : row) {
      tap *= scale;
    }
  }
}

void Pulse::sample(double fraction, PulseTaps& shape, PulseTaps& slope) const {
  const int phase = std::clamp(static_cast<int>(fraction * kPhases), 0, kPhases - 1);
  const auto beyond = static_cast<float>(fraction - static_cast<double>(phase) / kPhases);
  for (int n = 0; n < kPulseTaps; ++n) {
    slope[n] = (table_[phase + 1][n] - table_[phase][n]) * static_cast<float>(kPhases);
    shape[n] = table_[phase][n] + beyond * slope[n];
  }
}

double Pulse::distance(const Pulse& other) const {
  double sum = 0;
  for (int n = 0; n < kPulseTaps && lessons_ != other.lessons_; ++n) {
    sum += std::norm(table_[0][n] - other.table_[0][n]) / 2;
  }
  return sum;
}

void Pulse::learn(const PulseTaps& misfit, double fraction, Index symbols) {
  const auto count = static_cast<float>(symbols);
  for_each_overlap<kPhases>(
      static_cast<int>(std::lround(fraction * kPhases)),
      [&](int tap, int m, float weight) { gradient_[m] += count * weight * misfit[tap]; });
  gathered_ += symbols;
  if (gathered_ < std::clamp(static_cast<Index>(experience_ / 2), kShortestBatch, kLongestBatch)) {
    return;
  }
  experience_ = std::min(experience_ + static_cast<double>(gathered_), kMemory);
  for (int m = 0; m < kResponseTaps; ++m) {
    const Complex pull = kLeak * static_cast<float>(gathered_) * response_[m];
    response_[m] += (gradient_[m] - pull) / static_cast<float>(experience_);
  }
  gradient_.fill(0);
  gathered_ = 0;
  ++lessons_;
  tabulate();
}

}  // namespace sdis_gr::detection
