#include "sdis_gr/detection/pacing.h"

#include <algorithm>
#include <cmath>

namespace sdis_gr::detection {
namespace {

// Power left uncancelled, as shares of the noise.
constexpr double kDriftLetPass = 0.01;
constexpr double kDriftRestless = 0.05;

// Through so many rows of a phase that is not followed.
double lost_to_drift(const std::vector<Replica>& replicas, Index rows) {
  double worst = 0;
  for (const Replica& replica : replicas) {
    worst = std::max(
        worst, replica.energy() * replica.tracker().drift(static_cast<double>(replica.symbols_in(rows))));
  }
  return worst;
}

double lost_to_drift(const std::vector<Tone>& tones, double time) {
  double worst = 0;
  for (const Tone& tone : tones) {
    worst = std::max(worst, std::pow(tone.tracker().gain(), 2) * tone.tracker().drift(time));
  }
  return worst;
}

// Through a block whose filters stand still while the symbols slide past them.
double lost_to_clocks(const std::vector<Replica>& replicas, Index rows) {
  double sum = 0;
  for (const Replica& replica : replicas) {
    const double slide = (replica.density() * replica.tracker().period() - 1) * static_cast<double>(rows);
    sum += replica.power() * kSlopeEnergy * slide * slide / 12;
  }
  return sum;
}

}  // namespace

Pace choose_pace(const std::vector<Replica>& replicas, const std::vector<Tone>& tones, const Rows& layout,
                 double noise, Index age) {
  if (age > 0 && lost_to_drift(replicas, kShortBlock) > kDriftRestless * noise) {
    return {kShortBlock, true};
  }
  Index rows = std::min(layout.longest_block, age < kSeasoned ? kMaxBlock / 2 : kMaxBlock);
  while (rows > kShortBlock &&
         (rows > age / 4 ||
          std::max({lost_to_drift(replicas, rows / 2),
                    lost_to_drift(tones, static_cast<double>(rows) / 2 * layout.period),
                    layout.stationary ? lost_to_clocks(replicas, rows) : 0}) > kDriftLetPass * noise)) {
    rows /= 2;
  }
  return {rows, false};
}

}  // namespace sdis_gr::detection
