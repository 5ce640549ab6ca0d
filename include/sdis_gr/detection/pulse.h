// One signal's pulse: a root-raised cosine plus a learned response,
//
//   p(t) = rrc(t) + sum_m response[m] b(t - (m - kResponseReach) / 2),
//
// where b interpolates between half-symbol samples. The response takes up echoes, a transponder's filter and
// a wrong roll-off. It is learned by least mean squares from the residual's correlation with the decisions.
#pragma once

#include <array>
#include <vector>

#include "sdis_gr/detection/track.h"

namespace sdis_gr::detection {

// A symbol that peaks at time `base + fraction` reaches from time `base - kPulseLead` on, for kPulseSpan
// periods.
constexpr int kPulseLead = 7;
constexpr int kPulseSpan = 16;
constexpr int kPulseTaps = 2 * kPulseSpan;

using PulseTaps = std::array<Complex, kPulseTaps>;

class Pulse {
 public:
  static constexpr int kResponseReach = 7;
  static constexpr int kResponseTaps = 2 * kResponseReach + 1;

  // `experience` is how many symbols the given response is worth.
  Pulse(double rolloff, const std::vector<Complex>& response, double experience);

  // The unit-energy pulse, and its derivative with respect to the time of its peak.
  void sample(double fraction, PulseTaps& shape, PulseTaps& slope) const;

  // `misfit` is the mean of `symbols` symbols' true pulse less the shape at `fraction`.
  // The pulse changes only with each lesson of a few thousand symbols.
  void learn(const PulseTaps& misfit, double fraction, Index symbols);

  // The energy of the difference from a pulse of the same roll-off.
  double distance(const Pulse& other) const;

  const std::vector<Complex>& response() const { return response_; }
  int lessons() const { return lessons_; }

 private:
  static constexpr int kPhases = 16;

  void tabulate();

  std::array<std::array<float, kPulseTaps>, kPhases + 1> nominal_{};
  std::array<PulseTaps, kPhases + 1> table_{};
  std::vector<Complex> response_;
  std::array<Complex, kResponseTaps> gradient_{};
  Index gathered_ = 0;
  int lessons_ = 0;
  double experience_;
};

}  // namespace sdis_gr::detection
