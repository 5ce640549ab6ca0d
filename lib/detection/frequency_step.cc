#include "sdis_gr/detection/frequency_step.h"

#include <algorithm>
#include <cmath>
#include <limits>

namespace sdis_gr::detection {
namespace {

// Symbols from the onset of trouble, which may trail a small step, and lead a large one by the whitening's
// reach.
constexpr double kEarliest = -9;
constexpr double kLatest = 13;
constexpr Index kSettled = 22;  // rows after the onset, by which the loops have found the step's remainder

// Of the strongest signal's phase, in radians a symbol.
double final_step(const Scouting& scouting, const std::vector<Replica>& replicas, Index from) {
  const auto weaker = [](const Replica& a, const Replica& b) { return a.power() < b.power(); };
  const auto& phases =
      scouting.paths[std::max_element(replicas.begin(), replicas.end(), weaker) - replicas.begin()].phases;
  const auto last = static_cast<Index>(phases.size()) - 1;
  return from < last ? (phases[last] - phases[from]) / static_cast<double>(last - from) : 0;
}

}  // namespace

FrequencyStep remove_frequency_step(Detector& detector, std::vector<Replica>& replicas, Baseband& samples,
                                    Baseband& turned, Index rows, double noise, int max_paths,
                                    Scouting& scouting) {
  const double start = replicas[0].first_time();
  const Index begin = static_cast<Index>(start) - kGuard / 2;
  const Index end = std::min(static_cast<Index>(start) + rows + kGuard / 2, samples.end());
  const auto attempt = [&](FrequencyStep step, bool jumps) {
    turned.assign(samples, begin, end);
    for (int half = 0; half < 2; ++half) {
      const Planar out = turned.at(half, begin);
      for (Index k = 0; k < end - begin; ++k) {
        out.set(k, out[k] * std::polar(1.0F, -static_cast<float>(step.phase_at(
                                                 static_cast<double>(begin + k) + half / 2.0))));
      }
    }
    detector.prepare(replicas, turned, rows, noise);
    return detector.scout(replicas, rows,
                          {max_paths, jumps, std::max<Index>(std::lround(step.time - start), 0)});
  };

  const double onset = start + static_cast<double>(scouting.onset);
  FrequencyStep best{onset, 0};
  float least = std::numeric_limits<float>::infinity();
  for (const double time : {onset - 4, onset + 1, onset + 8}) {
    for (int size = -kLargestStep; size <= kLargestStep; ++size) {
      const Scouting tried = attempt({time, kStepSpacing * size}, true);
      if (tried.cost < least) {
        least = tried.cost;
        best.step = kStepSpacing * size + final_step(tried, replicas, scouting.onset + kSettled);
      }
    }
  }
  least = std::numeric_limits<float>::infinity();
  for (int third = 0; third <= 3 * (kLatest - kEarliest); ++third) {
    const double time = onset + kEarliest + third / 3.0;
    if (const float cost = attempt({time, best.step}, false).cost; cost < least) {
      least = cost;
      best.time = time;
    }
  }
  if (least + kJumpCost > scouting.cost) {
    detector.prepare(replicas, samples, rows, noise);
    return {};
  }
  scouting = attempt(best, false);
  scouting.jump_rows.push_back(0);
  return best;
}

}  // namespace sdis_gr::detection
