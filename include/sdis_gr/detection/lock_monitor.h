// Decides when a lock has ended, and whether it is suspect meanwhile, by cumulative-sum tests.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <limits>

#include "sdis_gr/detection/search.h"

namespace sdis_gr::detection {

enum class Loss : uint8_t { kNone, kResidualJumped, kResidualGrew, kNoEvidence, kSignalFaded };

class LockMonitor {
 public:
  static constexpr double kToleratedCost = 1.5;  // a step; 1 is normal

  void observe(const BlockFit& fit, Index rows) {
    const double excess = fit.cost - kToleratedCost * static_cast<double>(fit.steps);
    excess_cost_ = std::max(0.0, excess_cost_ + std::min(excess, kShare * kCostLimit));
    counter_evidence_ = std::max(0.0, counter_evidence_ + std::min(-fit.evidence, kShare * kEvidenceLimit));
    const bool doubted = excess_cost_ > 0 || counter_evidence_ > 0 || excess_jumps_ > kJumpLimit / 2 ||
                         most_spin() > kSpinLimit / 2;
    suspect_rows_ = doubted ? suspect_rows_ + rows : 0;
  }

  // Those of one block. A carrier that may jump at will fits anything, such as FSK that follows a link.
  void observe_jumps(Index jumps) {
    excess_jumps_ = std::max(0.0, excess_jumps_ + std::min<double>(jumps, 2) - kToleratedJumps);
  }

  // So many cosines of M times the phase error. Their mean is `expected`, or 0 if the carrier spins.
  void observe_coherence(int signal, double sum, Index count, double expected) {
    const double mean = 0.7 * expected;  // wrong decisions hide some of the noise
    double& spin = spins_[signal];
    spin = count > 0 ? std::max(0.0, spin + mean * (mean * static_cast<double>(count) - 2 * sum)) : 0;
  }

  // For a settled estimate. A signal that fades in makes no jump, but it does raise the noise.
  void observe_noise(double noise) {
    lowest_noise_ = std::min(lowest_noise_, noise);
    noise_grew_ = noise > kGrownNoise * lowest_noise_;
  }

  bool suspect() const { return suspect_rows_ > 0; }

  bool failing() const { return excess_cost_ > kCostLimit / 4 || excess_jumps_ > kJumpLimit / 4; }

  // At the end of the samples no more will be learned, so a milder suspicion must do.
  bool suspects_end() const {
    return excess_cost_ > kCostLimit / 2 || counter_evidence_ > kEvidenceLimit / 2;
  }

  Loss verdict() const {
    if (excess_cost_ > kCostLimit) {
      return Loss::kResidualJumped;
    }
    if (counter_evidence_ > kEvidenceLimit || excess_jumps_ > kJumpLimit || most_spin() > kSpinLimit ||
        suspect_rows_ > kLongestSuspicion) {
      return Loss::kNoEvidence;
    }
    return noise_grew_ ? Loss::kResidualGrew : Loss::kNone;
  }

 private:
  double most_spin() const { return *std::max_element(spins_.begin(), spins_.end()); }

  // The most of a limit that one fit counts for: three bad ones end a lock, and a click does not.
  static constexpr double kShare = 0.4;
  static constexpr double kCostLimit = 200;  // nats: more than a burst of errors costs
  static constexpr double kEvidenceLimit = 150;
  static constexpr double kToleratedJumps = 0.5;  // a block. Doppler correction made up to 0.25, and FSK 0.85
  static constexpr double kJumpLimit = 5;
  static constexpr double kSpinLimit = 20;  // nats: chance reaches it once in e^20 tries
  static constexpr Index kLongestSuspicion = 1500;
  static constexpr double kGrownNoise = 2.2;

  double excess_cost_ = 0;
  double counter_evidence_ = 0;
  double excess_jumps_ = 0;
  std::array<double, kMaxSignals> spins_{};
  Index suspect_rows_ = 0;
  double lowest_noise_ = std::numeric_limits<double>::infinity();
  bool noise_grew_ = false;
};

}  // namespace sdis_gr::detection
