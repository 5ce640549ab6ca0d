#include "sdis_gr/detection/whitening.h"

#include <algorithm>
#include <cmath>

#include "sdis_gr/dsp/banded_cholesky.h"
#include "sdis_gr/dsp/vector_ops.h"

namespace sdis_gr::detection {
namespace {

constexpr int kReach = kLookahead + kMemory + 1;  // rows between the furthest two symbols of interest

struct Symbol {
  int signal;
  int row;
};

// The entries of G, which depend on two symbols' signals and the rows between them.
class Overlaps {
 public:
  explicit Overlaps(const std::vector<Arrival>& arrivals) {
    constexpr Index kPadding = kReach + 4;
    PlanarBuffer padded(kPulseSpan + 2 * kPadding);
    PlanarBuffer sums(2 * kReach + 1);
    for (size_t j = 0; j < arrivals.size(); ++j) {
      for (size_t i = 0; i <= j; ++i) {
        const Index shift = std::clamp<Index>(arrivals[i].base - arrivals[j].base, -4, 4);
        for (int half = 0; half < 2; ++half) {
          for (int m = 0; m < kPulseSpan; ++m) {
            padded.at(kPadding).set(m, arrivals[j].taps[2 * m + half]);
          }
          filter(padded.at(kPadding + shift - kReach),
                 Taps::of(&arrivals[i].taps[half], 2, kPulseSpan).conjugated(), 0.5F,
                 half == 0 ? Planar{} : sums.at(), sums.at(), sums.size());
        }
        for (int lag = -kReach; lag <= kReach; ++lag) {
          table_[j][i][kReach - lag] = std::conj(sums.at()[kReach + lag]);
          table_[i][j][kReach + lag] = sums.at()[kReach + lag];
        }
      }
    }
  }

  Complex operator()(Symbol a, Symbol b) const { return table_[a.signal][b.signal][kReach + a.row - b.row]; }

 private:
  std::array<std::array<std::array<Complex, 2 * kReach + 1>, kMaxSignals>, kMaxSignals> table_{};
};

// U, where U^H U = G / N0 + I over those symbols.
UpperBand factored(const std::vector<Symbol>& symbols, const Overlaps& overlaps, float inverse_noise) {
  const auto size = static_cast<Index>(symbols.size());
  UpperBand band;
  band.reset(size, size);
  float largest = 0;
  for (Index p = 0; p < size; ++p) {
    const Planar row = band.row(p);
    for (Index j = 0; p + j < size; ++j) {
      row.set(j, inverse_noise * overlaps(symbols[p], symbols[p + j]));
    }
    row.re[0] += 1;
    largest = std::max(largest, row.re[0]);
  }
  PlanarBuffer nothing(size + band.width());
  band.factor_and_solve(nothing.at(), 1, 2 * std::sqrt(largest));
  return band;
}

// One row of the inverse of U^H.
PlanarBuffer inverse_row(UpperBand& factor, Index row) {
  PlanarBuffer out(row + 1);
  for (Index column = row; column >= 0; --column) {
    const Complex known = inner(out.at(column + 1), factor.row(column) + 1, row - column);
    out.at().set(column, ((column == row ? 1.0F : 0.0F) - known) / factor.row(column).re[0]);
  }
  return out;
}

int rows_that_matter(const WhitenedLine& line, int signals, const Overlaps& overlaps) {
  constexpr double kNegligible = 0.004;  // against the noise
  double dropped = 0;
  for (int row = kLookahead - 1; row > 0; --row) {
    for (int signal = 0; signal < signals; ++signal) {
      dropped += std::norm(line.forward[signal][row]) * std::norm(overlaps({signal, 0}, {signal, 0}));
    }
    if (dropped > kNegligible) {
      return row + 1;
    }
  }
  return 1;
}

}  // namespace

std::vector<WhitenedLine> whiten(const std::vector<Arrival>& arrivals, const std::vector<int>& order,
                                 double noise) {
  const auto signals = static_cast<int>(order.size());
  // Latest first, so that the factor's last rows, which have seen all the others, belong to row 0.
  std::vector<Symbol> symbols;
  for (int row = kLookahead - 1; row >= 0; --row) {
    for (int place = signals - 1; place >= 0; --place) {
      symbols.push_back({order[place], row});
    }
  }
  const Overlaps overlaps(arrivals);
  const auto scale = static_cast<float>(1 / noise);
  UpperBand factor = factored(symbols, overlaps, scale);

  std::vector<WhitenedLine> lines(signals);
  for (int place = 0; place < signals; ++place) {
    WhitenedLine& line = lines[order[place]];
    const int own = kLookahead * signals - 1 - place;
    PlanarBuffer inverse = inverse_row(factor, own);
    const Planar forward = inverse.at();
    line.direct = factor.row(own).re[0];
    for (int k = 0; k <= own; ++k) {
      line.forward[symbols[k].signal][symbols[k].row] = scale * forward[k];
    }
    line.lookahead = rows_that_matter(line, signals, overlaps);
    for (int other_place = 0; other_place < signals; ++other_place) {
      const int other = order[other_place];
      const Complex turn_back(std::polar(1.0, -arrivals[other].phase_step));
      const int newest_row = other_place < place ? 0 : -1;
      Complex weight = newest_row == 0 ? scale : scale * turn_back;
      for (int lag = 0; lag < kMemory; ++lag, weight *= turn_back) {
        Complex sum = 0;
        for (int k = 0; k <= own; ++k) {
          sum += forward[k] * overlaps(symbols[k], {other, newest_row - lag});
        }
        line.feedback[other][lag] = weight * sum;
      }
    }
  }
  return lines;
}

}  // namespace sdis_gr::detection
