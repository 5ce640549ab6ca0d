// From samples to a causal channel in white noise, a block at a time. See whitening.h for the mathematics.
#pragma once

#include <memory>
#include <vector>

#include "sdis_gr/detection/replica.h"
#include "sdis_gr/detection/search.h"

namespace sdis_gr::detection {

constexpr Index kPartSteps = 64;  // for each signal: the shortest parts in which a block's fit is given

class WhitenedChannel {
 public:
  virtual ~WhitenedChannel() = default;

  // Whitens `rows` rows of the block that the replicas have begun.
  virtual void prepare(std::vector<Replica>& replicas, Baseband& samples, Index rows, double noise,
                       Search& search) = 0;

  // Of one signal, in the first so many rows.
  virtual Index symbols_in(const Replica& replica, Index rows) const = 0;

  // The first so many rows, with the replicas' carriers as they are now.
  virtual const WhitenedSteps& steps(std::vector<Replica>& replicas, Index rows,
                                     const Traceback& decided) = 0;

  // Searches them. The fit is given in parts, which tell a click from a lasting fault, and show one that
  // begins late.
  virtual std::vector<BlockFit> detect(std::vector<Replica>& replicas, Index rows, Search& search) = 0;

  // The noise against which costs are counted.
  virtual double noise() const = 0;
};

// Where every row is like the last, one line of the factor serves each turn for many blocks.
std::unique_ptr<WhitenedChannel> make_stationary_channel(const std::vector<Track>& tracks);

// Otherwise each symbol has a line of its own.
std::unique_ptr<WhitenedChannel> make_varying_channel(const Rows& rows, size_t signals);

}  // namespace sdis_gr::detection
