#include "sdis_gr/detection/pacing.h"

#include <algorithm>
#include <cmath>

namespace sdis_gr::detection {
namespace {

constexpr Index kShortBlock = 32;
constexpr Index kRestlessBlock = 12;
// Power left uncancelled, as shares of the noise.
constexpr double kDriftLetPass = 0.01;
constexpr double kDriftUnrefined = 0.05;
constexpr double kDriftRestless = 0.6;

// Through so many rows of a phase that is not followed.
double lost_to_phase(const std::vector<Replica>& replicas, Index rows) {
  double worst = 0;
  for (const Replica& replica : replicas) {
    worst = std::max(worst, replica.power() * replica.tracker().phase_drift(static_cast<double>(rows)));
  }
  return worst;
}

// Through a block whose filters stand still while the symbols slide past them.
double lost_to_clocks(const std::vector<Replica>& replicas, Index rows) {
  double sum = 0;
  for (const Replica& replica : replicas) {
    const double slide = (replica.tracker().period() - 1) * static_cast<double>(rows);
    sum += replica.power() * kSlopeEnergy * slide * slide / 12;
  }
  return sum;
}

}  // namespace

Pace choose_pace(const std::vector<Replica>& replicas, double noise, Index age) {
  const double restlessness = age > 0 ? lost_to_phase(replicas, kShortBlock) / noise : 0;
  if (restlessness > kDriftUnrefined) {
    return {restlessness > kDriftRestless ? kRestlessBlock : kShortBlock, true};
  }
  Index rows = kMaxBlock;
  while (rows > kShortBlock &&
         (rows > age / 4 || std::max(lost_to_phase(replicas, rows / 2), lost_to_clocks(replicas, rows)) >
                                kDriftLetPass * noise)) {
    rows /= 2;
  }
  return {rows, false};
}

}  // namespace sdis_gr::detection
