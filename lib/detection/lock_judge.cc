#include "sdis_gr/detection/lock_judge.h"

#include <algorithm>
#include <cmath>

namespace sdis_gr::detection {
namespace {

constexpr double kSilence = 0.1;  // of the signals' power
constexpr double kCancelled =
    0.3;  // of two signals', which data takes them below once in 10,000 blocks at most
constexpr double kEvidenceOfSilence = -5;  // a row
constexpr double kNarrow = 0.85;  // the samples' correlation a symbol apart: 0 for data, and 0.75 for flags
constexpr double kMuchSlower = 1.5;       // a signal of this period would be taken for narrow itself
constexpr double kPlainlyCoherent = 0.7;  // above which a carrier that spins more than doubles the residual
constexpr double kFadedEsN0 = 0.5;
constexpr double kGhostEsN0 = 2.5;  // fitted to noise, a signal that has gone seems to have up to 1.75
constexpr Index kWaryRows = 96;
constexpr Index kShakenRows = 96;  // after a carrier search that saw trouble, which may lie two blocks ahead

}  // namespace

LockJudge::LockJudge(const std::vector<Replica>& replicas, const Rows& rows, bool forced)
    : rows_(rows), forced_(forced) {
  for (size_t i = 0; i < replicas.size(); ++i) {
    usual_energy_.at(i) = replicas[i].energy();
  }
}

void LockJudge::observe_carriers(const Tracking::Carriers& carriers, Index age, bool watching) {
  shaken_until_ = carriers.troubled ? age + kShakenRows : shaken_until_;
  wary_until_ = carriers.gain_dropped ? age + kWaryRows : wary_until_;
  if (watching) {
    monitor_.observe_jumps(carriers.jumps);
  }
}

// In much noise, a signal fits a carrier that spins nearly as well as its own. Only its M-th power tells.
void LockJudge::observe_estimates(int signal, const Replica& replica, const std::vector<Complex>& estimates,
                                  Index count, double noise) {
  if (count <= 0) {
    return;
  }
  const int symmetry = replica.block().symmetry;
  const double expected = std::exp(-symmetry * symmetry * noise / replica.energy() / 4);
  const bool psk = replica.points().size() == static_cast<size_t>(symmetry);
  if (forced_ || !psk || symmetry <= 2 || expected > kPlainlyCoherent) {
    monitor_.observe_coherence(signal, 0, 0, 0);
    return;
  }
  double sum = 0;
  for (auto each = estimates.end() - count; each != estimates.end(); ++each) {
    Complex power = *each * *each / (std::norm(*each) + 1e-20F);
    for (int exponent = 2; exponent < symmetry; exponent *= 2) {
      power *= power;
    }
    sum += power.real();
  }
  monitor_.observe_coherence(signal, sum, count, expected);
}

void LockJudge::weigh_evidence(std::vector<BlockFit>& fits, const Block& block, bool watching) {
  const bool gone = fell_silent(block) || (watching && gave_way(block));
  for (BlockFit& fit : fits) {
    if (gone) {
      fit.evidence =
          kEvidenceOfSilence * static_cast<double>(fit.steps) / static_cast<double>(block.replicas.size());
    } else if (forced_) {
      fit.evidence = std::max(fit.evidence, 0.0);
    }
  }
}

Loss LockJudge::verdict(const std::vector<BlockFit>& fits, const Block& block) {
  for (const BlockFit& part : fits) {
    monitor_.observe(part, part.steps / rows_.steps);
  }
  if (static_cast<double>(block.age) > kNoiseMemory) {
    monitor_.observe_noise(block.noise);
  }
  Loss loss = monitor_.verdict();
  for (size_t i = 0; i < block.replicas.size(); ++i) {
    loss = faded(i, block) ? Loss::kSignalFaded : loss;
  }
  return loss;
}

// Two signals that cancel each other explain silence very well, so the fit alone would not tell.
bool LockJudge::fell_silent(const Block& block) const {
  constexpr Index kRows = 24;
  const Planar last = block.samples.at(0, block.replicas[0].time_of_row(block.rows - kRows));
  double energy = 0;
  for (Index time = 0; time < rows_.duration(kRows); ++time) {
    energy += std::norm(last[time]);
  }
  double expected = 0;
  for (const Replica& replica : block.replicas) {
    const auto [on, off] =
        replica.on_air(replica.symbols_in(block.rows - kRows), replica.symbols_in(block.rows));
    expected += replica.energy() * static_cast<double>(off - on);
  }
  return energy < (block.replicas.size() > 1 ? kCancelled : kSilence) * expected;
}

// Two signals can trace anything far narrower than they are, so a mixture that turns narrow in trouble has
// gone.
bool LockJudge::gave_way(const Block& block) {
  if (block.age >= shaken_until_ || block.replicas.size() < 2 || rows_.period > kMuchSlower) {
    return false;
  }
  const Index count = std::max(block.rows, kShortBlock);
  const Planar last = block.samples.at(0, block.replicas[0].time_of_row(block.rows) - count);
  Complex likeness = 0;
  double energy = 0;
  for (Index row = 1; row < count; ++row) {
    likeness += last[row] * std::conj(last[row - 1]);
    energy += std::norm(last[row]);
  }
  const bool narrow = std::abs(likeness) > kNarrow * energy;
  shaken_until_ = narrow ? block.age + block.rows + kShakenRows : shaken_until_;
  return narrow;
}

bool LockJudge::faded(size_t signal, const Block& block) {
  const Replica& replica = block.replicas[signal];
  const double energy = replica.present_energy();
  double& usual = usual_energy_[signal];
  usual = std::max(usual + (energy - usual) * static_cast<double>(block.rows) / kNoiseMemory, energy);
  // A signal may begin faintly, and end a little before it was said to. A known one can be followed below the
  // noise.
  const Span recent{-replica.symbols_in(kGuard), replica.symbols_in(block.rows + kSpoiltRows)};
  const double least = replica.has_known() ? 0 : kFadedEsN0 * block.noise;
  return replica.on_air(recent.first, recent.second) == recent &&
         energy < std::max(least, std::min(kGhostEsN0 * block.noise, usual / 4));
}

}  // namespace sdis_gr::detection
