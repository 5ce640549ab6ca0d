#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

#include "sdis_gr/paper/arithmetic.h"
#include "sdis_gr/paper/filters.h"
#include "sdis_gr/paper/path_stack.h"
#include "sdis_gr/paper/pulse_table.h"
#include "sdis_gr/paper/settings.h"

namespace sdis_gr::paper {

// Steps 2 to 5 of Algorithm 1 for one value of u, on a stream. sdis_gr/paper/reference.py is the short form.
//
// A path of depth d holds symbol pairs 0 to d - 1. Extending it scores the samples of period d - L1'. Its
// DUKF has taken in the periods before d - L1' - L1'' - delay, whose symbols it holds in full. That update is
// put off until the path leaves the stack to be extended, which gives the same result as most paths never do.
//
// Output is final: a path that contradicts it is dropped when it comes to the top. So is a path no deeper
// than a depth at which `max_loops` paths have been extended, which bounds the work on noise.
class Iteration {
 public:
  using Pair = uint8_t;  // mu: signal 0's point times signal 1's order, plus signal 1's point

  struct Decision {
    Pair pair;
    State state;  // at that symbol
  };

  Iteration(const Settings& settings, std::shared_ptr<const PulseTable> pulse, const std::string& target);

  Iteration(const Iteration&) = delete;
  Iteration& operator=(const Iteration&) = delete;
  ~Iteration() = default;

  const Settings& settings() const { return model_.settings; }

  // Q, the number of paths extended.
  int64_t loops() const { return loops_; }

  // Takes more samples and more of the previous iteration's decisions, and searches as far as they allow.
  std::vector<Decision> run(const std::vector<Complex>& samples, const std::vector<Pair>& feedback, bool end);

 private:
  static constexpr Pair kSilence = kMaxPairs;  // before the first symbol, and wherever none is known

  // The newest items of a sequence, by their index in it.
  template <typename Item>
  struct Recent {
    std::array<Item, kMaxWindow> items{};
    Item& operator[](int64_t index) { return items[static_cast<uint64_t>(index) % kMaxWindow]; }
    Item operator[](int64_t index) const { return items[static_cast<uint64_t>(index) % kMaxWindow]; }
  };

  // A path that has been extended. It is kept for as long as the stack holds a child of it.
  struct Path {
    Filter* filter = nullptr;
    Recent<Pair> pairs;
    int64_t depth = 0;
    int64_t agreed = 0;  // how many of the decisions it is known to share
    int64_t users = 0;
  };

  int64_t depth_limit(bool end) const;
  void extend();
  void take_best();
  bool is_live(const PathStack::Row& row) const;
  void track(Path& path);
  const std::vector<Branch>& branches(const Path& path);
  void decide(int64_t count, std::vector<Decision>& decisions);
  void forget_input();

  int64_t periods() const;
  int64_t belief_time(const Path& path) const;
  const Complex* samples_of(int64_t period) const;
  Pair fed_back(int64_t symbol) const;
  int copy_of(int path);
  void release(int path);

  Model model_;
  Arithmetic arithmetic_;
  std::array<PairValues, kMaxPairs + 1> values_{};  // eta, by pair
  Period period_;                                   // workspace

  std::vector<Complex> samples_;
  std::vector<Pair> feedback_;
  int64_t first_period_ = 0;  // of both

  Filters filters_;
  PathStack stack_;
  std::vector<Path> paths_;
  std::vector<int> unused_paths_;
  int unused_ = 0;  // how many of those count
  int best_ = 1;    // the path to extend next, which is out of the stack
  double best_metric_ = 0;
  double threshold_ = PathStack::Row{}.metric;  // the worst metric before it was taken out

  Recent<Pair> decided_;
  int64_t decided_count_ = 0;  // O
  Recent<int> loops_by_depth_;
  int64_t closed_depth_ = -1;
  int64_t loops_ = 0;
};

}  // namespace sdis_gr::paper
