// From samples to decisions, a block at a time: matched filters, whitening and search.
#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "sdis_gr/detection/search.h"
#include "sdis_gr/detection/replica.h"

namespace sdis_gr::detection {

class Detector {
 public:
  Detector(const std::vector<Track>& tracks, Search::Limits limits);

  // Appends to the labels that `signal` is known to send, from its first symbol on. See Observations.
  void push_known(int signal, const uint8_t* labels, Index count);
  bool has_known(int signal) const { return !inputs_[signal].known.empty(); }

  // Whitens `rows` rows of the block that the replicas have begun, and one more.
  void prepare(std::vector<Replica>& replicas, Baseband& samples, Index rows, double noise);

  // The steps that `rows` rows take. When one clock has gained a whole symbol on another, that is one more.
  Index steps_in(Index rows) const { return rows * static_cast<Index>(order_.size()) + (slipped_ ? 1 : 0); }

  // Looks for the carriers' paths through an agile block that is prepared, and decides nothing.
  Scouting scout(std::vector<Replica>& replicas, Index rows, ScoutOptions options);

  // Searches from the start of the prepared block, with the replicas' carriers as they are now.
  // The fit is given in parts, which tell a click from a lasting fault, and show one that begins late.
  std::vector<Fit> detect(std::vector<Replica>& replicas, Index steps);

  // For changes that `prepare` cannot see, such as a pulse's.
  void whiten_afresh() { operating_.clear(); }

  // The noise against which costs are counted.
  double operating_noise() const { return operating_noise_; }

  Search& search() { return search_; }
  const Search& search() const { return search_; }

 private:
  // What one signal's steps are fed from.
  struct Input {
    PlanarBuffer matched{kMaxBlock + kGuard};
    PlanarBuffer whitened{kMaxBlock + kGuard};
    std::array<PlanarBuffer, kMaxSignals> turned;  // by the signal's own phase: w, and the others' carriers
    std::vector<uint8_t> known;
    Index first_known = 0;  // the symbol of known[0]
    std::vector<uint8_t> known_in_block;
  };

  // What the whitening was last made for.
  struct Operating {
    double gain, delay, phase_step;
  };

  void sort_signals(const std::vector<Replica>& replicas);
  void refresh_whitening(const std::vector<Replica>& replicas, double noise);
  void make_up_shortfalls(const std::vector<Replica>& replicas,
                          const std::array<Observations, kMaxSignals>& observations, Index rows) const;
  const uint8_t* known_labels(const Replica& replica, int signal, Index rows);

  Search search_;
  std::vector<Input> inputs_;
  std::vector<int> order_;
  bool slipped_ = false;
  std::vector<WhitenedLine> lines_;
  std::vector<Operating> operating_;  // empty when the whitening must be made again
  double operating_noise_ = 0;
};

}  // namespace sdis_gr::detection
