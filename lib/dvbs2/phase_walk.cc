#include "sdis_gr/dvbs2/phase_walk.h"

#include <Eigen/Core>
#include <algorithm>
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

std::vector<std::complex<float>> sum_by_table(const std::complex<float>* symbols, const uint8_t* known,
                                              std::ptrdiff_t count, std::ptrdiff_t block,
                                              const std::complex<float>* table, float cell) {
  // In this order, what is not a number becomes a number.
  const auto place = [scale = 1 / cell](float part) {
    return static_cast<int>(std::min(kCells - 1.0F, std::max(0.0F, part * scale + kCells / 2.0F)));
  };
  std::vector<std::complex<float>> sums;
  for (std::ptrdiff_t first = 0; first < count; first += block) {
    std::complex<float> sum = 0;
    for (std::ptrdiff_t k = first; k < std::min(first + block, count); ++k) {
      sum += known[k] != 0 ? 0 : table[kCells * place(symbols[k].imag()) + place(symbols[k].real())];
    }
    sums.push_back(sum);
  }
  return sums;
}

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
