#include "sdis_gr/detection/whitening.h"

#include <algorithm>
#include <cmath>

#include "sdis_gr/dsp/vector_ops.h"

namespace sdis_gr::detection {
namespace {

using Precise = std::complex<double>;
constexpr int kReach = kLookahead + kMemory + 1;  // rows between the furthest two symbols of interest
constexpr int kWindow = kLookahead * kMaxSignals;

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

  Precise operator()(Symbol a, Symbol b) const { return table_[a.signal][b.signal][kReach + a.row - b.row]; }

 private:
  std::array<std::array<std::array<Complex, 2 * kReach + 1>, kMaxSignals>, kMaxSignals> table_{};
};

// The Cholesky factor C of G + N0 I over some symbols. It is written out, not left to a general library,
// because at this size the library's overhead is most of the time, and sliding clocks need it every block.
class Factor {
 public:
  Factor(const std::vector<Symbol>& symbols, const Overlaps& overlaps, double noise) {
    for (size_t row = 0; row < symbols.size(); ++row) {
      double remaining = overlaps(symbols[row], symbols[row]).real() + noise;
      for (size_t column = 0; column < row; ++column) {
        Precise sum = overlaps(symbols[row], symbols[column]);
        for (size_t k = 0; k < column; ++k) {
          sum -= lower_[row][k] * std::conj(lower_[column][k]);
        }
        lower_[row][column] = sum * inverse_diagonal_[column];
        remaining -= std::norm(lower_[row][column]);
      }
      inverse_diagonal_[row] = 1 / std::sqrt(std::max(remaining, noise));
    }
  }

  double diagonal(int row) const { return 1 / inverse_diagonal_[row]; }

  // One row of the inverse of C.
  std::array<Precise, kWindow> inverse_row(int row) const {
    std::array<Precise, kWindow> out{};
    out[row] = 1;
    for (int column = row; column >= 0; --column) {
      out[column] *= inverse_diagonal_[column];
      for (int k = 0; k < column; ++k) {
        out[k] -= out[column] * lower_[column][k];
      }
    }
    return out;
  }

 private:
  std::array<std::array<Precise, kWindow>, kWindow> lower_{};
  std::array<double, kWindow> inverse_diagonal_{};
};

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
  const Factor factor(symbols, overlaps, noise);
  const double scale = 1 / std::sqrt(noise);

  std::vector<WhitenedLine> lines(signals);
  for (int place = 0; place < signals; ++place) {
    WhitenedLine& line = lines[order[place]];
    const int own = kLookahead * signals - 1 - place;
    const auto forward = factor.inverse_row(own);
    line.direct = static_cast<float>(scale * factor.diagonal(own));
    for (int k = 0; k <= own; ++k) {
      line.forward[symbols[k].signal][symbols[k].row] = Complex(scale * forward[k]);
    }
    line.lookahead = rows_that_matter(line, signals, overlaps);
    for (int other_place = 0; other_place < signals; ++other_place) {
      const int other = order[other_place];
      const Precise turn_back = std::polar(1.0, -arrivals[other].phase_step);
      const int newest_row = other_place < place ? 0 : -1;
      Precise weight = newest_row == 0 ? scale : scale * turn_back;
      for (int lag = 0; lag < kMemory; ++lag, weight *= turn_back) {
        Precise sum = 0;
        for (int k = 0; k <= own; ++k) {
          sum += forward[k] * overlaps(symbols[k], {other, newest_row - lag});
        }
        line.feedback[other][lag] = Complex(weight * sum);
      }
    }
  }
  return lines;
}

}  // namespace sdis_gr::detection
