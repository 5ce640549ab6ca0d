#include <algorithm>

#include "sdis_gr/dvbs2/soft_detector.h"

namespace sdis_gr::dvbs2 {
namespace {

constexpr float kPulseSlope = 0.93F;  // a raised cosine's, a symbol from its peak

float dot(Complex a, Complex b) { return a.real() * b.real() + a.imag() * b.imag(); }

// Decisions that are soft make the curvature less than that of known symbols. It is then the score's
// variance.
struct Parameter {
  void add(float own_score, float if_known) {
    score += own_score;
    variance += own_score * own_score;
    known += if_known;
  }
  float information() const { return std::min(variance, known); }

  float score = 0, variance = 0, known = 0;
};

}  // namespace

std::vector<Scores> score_blocks(const Run& run, Index length, Index block, Complex turn) {
  std::vector<Scores> blocks;
  for (Index begin = 0; begin < length; begin += block) {
    Parameter phase, gain, delay;
    float misfit = 0, precision = 0, symbols = 0;
    for (Index k = std::max(begin, run.first + 1); k < std::min(begin + block, run.stop - 1); ++k) {
      const Complex estimate = run.estimates[k], mean = run.means[k];
      const float weight = 2 * run.precisions[k];
      const Complex product = estimate * std::conj(mean);
      phase.add(weight * product.imag(), weight * dot(mean, mean));
      gain.add(weight * (product.real() - run.energies[k]), weight * run.energies[k]);
      // Mueller and Mueller's timing error detector.
      const Complex slope = kPulseSlope * (run.means[k - 1] * turn - run.means[k + 1] * std::conj(turn));
      delay.add(weight * dot(estimate - mean, slope), weight * dot(slope, slope));
      misfit += run.precisions[k] * (dot(estimate, estimate) - 2 * product.real() + run.energies[k]);
      precision += run.precisions[k];
      ++symbols;
    }
    blocks.push_back({phase.score, phase.information(), gain.score, gain.information(), delay.score,
                      delay.information(), misfit, precision, symbols});
  }
  return blocks;
}

}  // namespace sdis_gr::dvbs2
