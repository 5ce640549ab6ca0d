#include "sdis_gr/detection/alphabet.h"

#include <algorithm>
#include <cmath>
#include <stdexcept>

namespace sdis_gr::detection {
namespace {

constexpr float kSurestPrior = 100;  // nats: far beyond any threshold, and a key still resolves the rest

int width_of(const std::vector<Complex>& points) {
  // A larger point could earn more than a step and its offset cost, and keys must be positive.
  if (!std::all_of(points.begin(), points.end(),
                   [](Complex p) { return std::norm(p) > 0 && std::norm(p) < 1.9F; })) {
    throw std::invalid_argument("a point's power must be above 0, and under 1.9 times the mean");
  }
  for (int width = 1; width <= kLabelBits; ++width) {
    if (points.size() == size_t{1} << width) {
      return width;
    }
  }
  throw std::invalid_argument("a constellation must have 2, 4, 8 or 16 points");
}

// Paths merge when so many of each signal's symbols agree. A lone signal has next to no memory.
int symbols_that_merge(const Track& track, size_t signals) {
  return track.is_offset ? 8 : signals > 1 ? 4 : 1;
}

}  // namespace

Alphabet::Alphabet(const Track& track, size_t signals)
    : points(track.points),
      width(width_of(track.points)),
      recent_bits(~0U >> (32 - width * symbols_that_merge(track, signals)) |
                  (track.parity.empty() ? 0 : ~kLabelsMask)),
      parity_(track.parity),
      on_(std::max(track.on, 0.0)),
      off_(track.off) {
  if (coded() && width > 2) {
    throw std::invalid_argument("a coded signal must have 2 or 4 points");
  }
  std::generate(shifts.begin(), shifts.end(), [this, lag = 0]() mutable { return width * lag++; });
}

void Alphabet::push_priors(const float* llrs, Index count, Index oldest_wanted) {
  const Index used = std::clamp<Index>(oldest_wanted, first_prior_, priors_end_) - first_prior_;
  priors_.erase(priors_.begin(), priors_.begin() + used * width);
  first_prior_ += used;
  std::transform(llrs, llrs + count, std::back_inserter(priors_), [](float llr) {
    return std::isnan(llr) ? 0 : std::clamp(llr, -kSurestPrior, kSurestPrior);
  });
  priors_end_ = first_prior_ + static_cast<Index>(priors_.size()) / width;
}

Index Alphabet::checks_among(Index first, Index last) const {
  Index checks = 0;
  const auto cycle = static_cast<Index>(parity_.size());
  const auto stop = static_cast<Index>(std::clamp<double>(std::ceil(off_), first, last));
  for (Index place = 0; place < cycle; ++place) {
    const int span = parity_[place].span;
    const auto start = static_cast<Index>(std::clamp<double>(std::ceil(on_) + span - 1, first, stop));
    const auto before = [&](Index symbol) { return (symbol - place + cycle - 1) / cycle; };
    checks += span > 0 ? before(stop) - before(start) : 0;
  }
  return checks;
}

double Alphabet::prior_cost(const Decision* decisions, Index first, Index last) const {
  double cost = 0;
  for (Index symbol = first; symbol < std::min(last, priors_end_); ++symbol) {
    cost += rule(symbol).prior_cost(decisions[symbol - first].label, width);
  }
  return cost;
}

}  // namespace sdis_gr::detection
