#include "sdis_gr/detection/whitening.h"

#include <algorithm>
#include <cmath>

#include "sdis_gr/dsp/banded_cholesky.h"
#include "sdis_gr/dsp/vector_ops.h"

namespace sdis_gr::detection {
namespace {

constexpr int kReach =
    2 * (kLookahead + kMemory + 1);  // samples between the furthest two symbols of interest

struct Symbol {
  int signal;
  Index sample;  // by which it follows that signal's first
};

// The entries of G, which depend on two symbols' signals and the samples between them.
class Overlaps {
 public:
  explicit Overlaps(const std::vector<Arrival>& arrivals) {
    constexpr Index kPadding = kReach + 8;
    PlanarBuffer padded(kPulseTaps + 2 * kPadding);
    PlanarBuffer sums(2 * kReach + 1);
    for (size_t j = 0; j < arrivals.size(); ++j) {
      for (int n = 0; n < kPulseTaps; ++n) {
        padded.at(kPadding).set(n, arrivals[j].taps[n]);
      }
      for (size_t i = 0; i <= j; ++i) {
        const Index shift = 2 * std::clamp<Index>(arrivals[i].base() - arrivals[j].base(), -4, 4);
        filter(padded.at(kPadding + shift - kReach),
               Taps::of(arrivals[i].taps.data(), 1, kPulseTaps).conjugated(), 0.5F, {}, sums.at(),
               sums.size());
        for (int lag = -kReach; lag <= kReach; ++lag) {
          table_[j][i][kReach - lag] = std::conj(sums.at()[kReach + lag]);
          table_[i][j][kReach + lag] = sums.at()[kReach + lag];
        }
      }
    }
  }

  Complex operator()(Symbol a, Symbol b) const {
    return table_[a.signal][b.signal][kReach + a.sample - b.sample];
  }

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
  band.factor(1, 2 * std::sqrt(largest));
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

int rows_that_matter(const WhitenedLine& line, const std::vector<Turn>& turns, const Overlaps& overlaps) {
  constexpr double kNegligible = 0.004;  // against the noise
  double dropped = 0;
  for (int row = kLookahead - 1; row > 0; --row) {
    for (size_t place = 0; place < turns.size(); ++place) {
      const Symbol any{turns[place].signal, 0};
      dropped += std::norm(line.forward[place][row]) * std::norm(overlaps(any, any));
    }
    if (dropped > kNegligible) {
      return row + 1;
    }
  }
  return 1;
}

}  // namespace

std::vector<WhitenedLine> whiten(const std::vector<Arrival>& arrivals, const std::vector<Turn>& turns,
                                 double noise) {
  const auto count = static_cast<int>(turns.size());
  // Latest first, so that the factor's last rows, which have seen all the others, belong to row 0.
  std::vector<Symbol> symbols;
  for (int row = kLookahead - 1; row >= 0; --row) {
    for (int place = count - 1; place >= 0; --place) {
      symbols.push_back({turns[place].signal, 2 * row + turns[place].symbol()});
    }
  }
  const Overlaps overlaps(arrivals);
  const auto scale = static_cast<float>(1 / noise);
  UpperBand factor = factored(symbols, overlaps, scale);

  std::vector<WhitenedLine> lines(count);
  for (int place = 0; place < count; ++place) {
    WhitenedLine& line = lines[place];
    const int own = kLookahead * count - 1 - place;
    PlanarBuffer inverse = inverse_row(factor, own);
    const Planar forward = inverse.at();
    line.direct = factor.row(own).re[0];
    for (int k = 0; k <= own; ++k) {
      line.forward[count - 1 - k % count][kLookahead - 1 - k / count] = scale * forward[k];
    }
    line.lookahead = rows_that_matter(line, turns, overlaps);
    for (int other = 0; other < static_cast<int>(arrivals.size()); ++other) {
      const Arrival& arrival = arrivals[other];
      const int reference = turns[place].reference(other);
      int symbol = turns[place].next[other] - 1;
      const double step = arrival.turning * static_cast<double>(arrival.stride) / 2;
      const Complex turn_back(std::polar(1.0, -step));
      Complex weight =
          scale * Complex(std::polar(1.0, step * (symbol - reference))) * std::conj(arrival.axis(reference));
      for (int lag = 0; lag < kMostLags / arrival.stride; ++lag, --symbol, weight *= turn_back) {
        Complex sum = 0;
        for (int k = 0; k <= own; ++k) {
          sum += forward[k] * overlaps(symbols[k], {other, symbol * arrival.stride});
        }
        line.feedback[other].set(lag, weight * arrival.axis(symbol) * sum);
      }
    }
  }
  return lines;
}

}  // namespace sdis_gr::detection
