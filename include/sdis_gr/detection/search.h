// Reduced-state MLSE on the whitened channel, one symbol of one signal a step.
//
// Each SIMD lane holds a path. A step extends every path by every point, and keeps the children that cost at
// most `threshold` more than the best (T-algorithm), up to `max_paths` of them (M-algorithm). Each path
// cancels its own ISI: per-survivor processing. A path whose recent symbols are the best path's is dropped,
// and as in SOVA its extra cost is the LLR of the bits in which the two differed. A code or a prior
// only says which children a path has, and at what price: see Alphabet.
#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "sdis_gr/detection/alphabet.h"
#include "sdis_gr/detection/rows.h"
#include "sdis_gr/detection/whitening.h"

namespace sdis_gr::detection {

// What one turn's steps are fed, by row. Phases are relative to its own.
struct Observations {
  Planar whitened;
  std::array<Planar, kMaxSignals> carrier;  // each other signal's unit carrier
  const uint8_t* known = nullptr;           // labels, or kOpen

  void advance(Index rows) {
    whitened = whitened + rows;
    known = known != nullptr ? known + rows : nullptr;
    for (Planar& other : carrier) {
      other = other.re != nullptr ? other + rows : other;
    }
  }
};

// How well the steps of one run fit the model.
struct BlockFit {
  Index steps = 0;
  double cost = 0;         // of the best path, in nats: one a step if model and noise level are right
  double description = 0;  // nats that it takes to tell the symbols, less what their rivals share
  double evidence = 0;     // log-likelihood ratio of PSK against Gaussian signals of the same spectrum
};

struct SearchJob;

class Search {
 public:
  struct Limits {
    float threshold = 10;
    int max_paths = 32;
  };

  // The ISI of one signal's earlier symbols, tabulated for groups of bits of a path's history.
  struct Interference {
    // Both parts share an integer, the real one lowest, so that one look-up serves. Either is so many
    // `unit`s once it stands at the top.
    static constexpr int kPartBits = 16;
    alignas(64) std::array<std::array<int32_t, kMaxLanes>, kMemory> by_group{};
    float unit = 0;
    int groups = 0;
    int group_bits = 0;
    // For a lone path, from BPSK and QPSK only: the same by bytes, and what each newest label adds to
    // that of 0.
    std::array<std::array<Complex, 256>, 2> by_byte{};
    std::array<float, 4> newest_re{}, newest_im{};
  };

  // |r - d p|^2 - |p|^2 + 1 = |r|^2 + Re(r conj(pull)) + charge, by the label of point p.
  // The whitening has charged p its power, and 1 is the mean of that.
  struct Branches {
    std::array<float, kMaxPoints> pulls_re{}, pulls_im{};
    std::array<float, kMaxPoints> charges{};

    void set(Complex direct, const PointTable& points) {
      // By fours, of which the compiler makes vectors.
      for (int first = 0; first < points.size; first += 4) {
        for (int label = first; label < first + 4; ++label) {
          const Complex pull = -2.0F * direct * points[label];
          pulls_re[label] = pull.real();
          pulls_im[label] = pull.imag();
          charges[label] = (std::norm(direct) - 1) * std::norm(points[label]) + 1;
        }
      }
    }
  };

  // One turn of a stationary channel.
  struct Line {
    int signal = 0;
    float direct = 0;
    Branches branches;
    std::array<Complex, 2> leans{};  // projected on one, w gives how much more a bit costs as 0 than as 1
    std::array<Interference, kMaxSignals> from;
  };

  // The surviving paths. Their keys name parents among `histories[side]`: packed labels, by signal.
  struct Beam {
    using Histories = std::array<std::array<int32_t, kMaxPaths>, kMaxSignals>;
    alignas(64) std::array<Histories, 2> histories{};
    int side = 0;
    int parents = 1;
    const float* keys = nullptr;
    int paths = 1;
    float best = 0;
    float recent_cost = 1000;  // of a step; high at first, since nothing is known of the symbols before
    int newest = 0;            // the signal of the keys' labels
    const ParityStep* parity = nullptr;  // of that symbol

    uint32_t history(float key, int signal, int width) const {
      const auto parents = static_cast<uint32_t>(histories[side][signal][parent_of(key)]);
      return signal == newest ? extended(parents, label_of(key), width, parity) : parents;
    }
  };

  Search(const std::vector<Track>& tracks, const Rows& rows, Limits limits);

  void set_channel(const std::vector<Turn>& turns, const std::vector<WhitenedLine>& lines);

  // Takes `steps` steps, going round the turns, and traces the best path. It may look at all
  // the steps that are `observed`.
  BlockFit run(const std::array<Observations, kMostTurns>& observations, Index steps, Index observed);

  // The same on a channel that changes from step to step.
  BlockFit run(const WhitenedStep* steps, Index count, OlderSymbols& older);

  // Makes the decisions final that lie `delay` rows back or more.
  void settle(Index delay) { traceback_.weigh_rivals(delay); }

  // Where a carrier search can start. A code would not forgive a wrong start, so it gets up to `most` paths.
  std::vector<Survivor> survivors(int most) const;

  Alphabet& alphabet(int signal) { return signals_.at(signal); }
  Traceback& traceback() { return traceback_; }
  const Traceback& traceback() const { return traceback_; }

 private:
  void set_depth(float surplus);
  bool has_rules() const;
  BlockFit advance(const SearchJob& job);

  Beam beam_;
  Limits limits_;
  float least_threshold_;
  std::vector<Alphabet> signals_;
  std::vector<Line> lines_;
  Traceback traceback_;
};

}  // namespace sdis_gr::detection
