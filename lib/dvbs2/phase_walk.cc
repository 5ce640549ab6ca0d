#include "sdis_gr/dvbs2/phase_walk.h"

#include <Eigen/Core>
#include <cmath>

namespace sdis_gr::dvbs2 {
namespace {

using Row = Eigen::Array<double, kPhases, 1>;
using Rows = Eigen::Array<double, kPhases, Eigen::Dynamic>;

constexpr double kLeastLikely = -30;  // so that one spoilt block cannot hold the path
constexpr double kJump = 1e-12;       // the chance of one to any phase

Row walked(const Row& weights, double variance) {
  Eigen::Array<double, kPhases + 2, 1> ring;
  ring << weights(kPhases - 1), weights, weights(0);
  const Row spread = (1 - variance) * weights + variance / 2 * (ring.head<kPhases>() + ring.tail<kPhases>());
  return spread / weights.sum() + kJump;
}

}  // namespace

std::vector<double> likeliest_phases(const double* log_likelihoods, std::ptrdiff_t blocks, double variance) {
  const Eigen::Map<const Rows> logs(log_likelihoods, kPhases, blocks);
  Rows likelihoods(kPhases, blocks), forward(kPhases, blocks);
  Row predicted = Row::Ones();
  for (std::ptrdiff_t block = 0; block < blocks; ++block) {
    likelihoods.col(block) = (logs.col(block) - logs.col(block).maxCoeff()).max(kLeastLikely).exp();
    forward.col(block) = predicted * likelihoods.col(block);
    predicted = walked(forward.col(block), variance);
  }
  const Row grid = Row::LinSpaced(0, 2 * M_PI * (kPhases - 1) / kPhases);
  const Row sines = grid.sin(), cosines = grid.cos();
  std::vector<double> phases(blocks);
  predicted.setOnes();
  for (std::ptrdiff_t block = blocks - 1; block >= 0; --block) {
    const Row posterior = forward.col(block) * predicted;
    phases[block] = std::atan2((posterior * sines).sum(), (posterior * cosines).sum());
    predicted = walked(predicted * likelihoods.col(block), variance);
  }
  return phases;
}

}  // namespace sdis_gr::dvbs2
