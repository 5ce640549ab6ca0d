#include "sdis_gr/detection/smoother.h"

#include <algorithm>
#include <cmath>

namespace sdis_gr::detection {
namespace {

constexpr double kLeastNoise = 2e-8;
constexpr double kLeastStepNoise = 4e-6;  // of the value's: a step is averaged over 500 symbols at most
// A block's disturbances have about one degree of freedom, so the old noise counts for three blocks.
constexpr double kInertia = 3;
constexpr double kFastestGrowth = 8;

struct Filtered {
  Eigen::Vector3d state;
  Eigen::Matrix3d covariance;
  double innovation;
  double weight;  // the inverse of the innovation's variance
};

// MacKay's fixed point: at the likeliest noise, the disturbances are as large as they are expected to be.
double growth(double seen, double expected) {
  return expected > 0 ? std::min((seen / expected + kInertia) / (1 + kInertia), kFastestGrowth) : 1;
}

}  // namespace

void ProcessNoise::scale(double value_factor, double step_factor) {
  value = std::clamp(value * value_factor, kLeastNoise, most);
  step = std::clamp(step * step_factor, kLeastStepNoise * value, most / 100);
}

Smoother::Path Smoother::advance(const std::vector<Measurement>& measurements, const std::vector<Jump>& jumps,
                                 Index kept) {
  const auto symbols = static_cast<Index>(measurements.size());
  const Eigen::Vector3d walk(noise.value, noise.step, noise.curve());
  Eigen::Matrix3d forward;
  forward << 1, 1, 0.5, 0, 1, 1, 0, 0, 1;

  Path out{std::vector<Eigen::Vector3d>(symbols)};
  std::vector<Filtered> filtered(symbols);
  Eigen::Vector3d mean = state;
  Eigen::Matrix3d spread = covariance;
  auto jump = jumps.begin();
  for (Index symbol = 0; symbol < symbols; ++symbol) {
    for (; jump != jumps.end() && jump->symbol == symbol; ++jump) {
      mean += Eigen::Vector3d(jump->value, jump->step, 0);
      spread.diagonal() += Eigen::Vector3d(jump->value_variance, jump->step_variance, 0);
    }
    const auto [value, information] = measurements[symbol];
    const double surprise = 1 + information * spread(0, 0);
    filtered[symbol] = {mean, spread, value - mean[0], information / surprise};
    const Eigen::Vector3d gain = spread.col(0) * filtered[symbol].weight;
    mean = forward * (mean + gain * filtered[symbol].innovation);
    spread = forward * (spread - gain * spread.row(0)).eval() * forward.transpose();
    spread.diagonal() += walk;
    if (symbol < kept) {
      out.cost += std::log(surprise) / 2;
      state = mean;
      covariance = (spread + spread.transpose()) / 2;
    }
  }

  Eigen::Vector3d pull = Eigen::Vector3d::Zero();
  Eigen::Matrix3d stiffness = Eigen::Matrix3d::Zero();
  Eigen::Vector3d seen = Eigen::Vector3d::Zero();
  Eigen::Vector3d expected = Eigen::Vector3d::Zero();
  for (Index symbol = symbols - 1; symbol >= 0; --symbol) {
    if (symbol < kept) {
      seen += pull.cwiseAbs2();
      expected += stiffness.diagonal();
    }
    const Filtered& at = filtered[symbol];
    Eigen::Matrix3d carry = forward;
    carry.col(0) -= forward * at.covariance.col(0) * at.weight;
    pull = carry.transpose() * pull;
    pull[0] += at.weight * at.innovation;
    stiffness = carry.transpose() * stiffness * carry;
    stiffness(0, 0) += at.weight;
    out.states[symbol] = at.state + at.covariance * pull;
  }
  out.cost += walk.dot(seen) / 2;
  noise.scale(growth(seen[0], expected[0]), growth(seen[1], expected[1]));
  return out;
}

}  // namespace sdis_gr::detection
