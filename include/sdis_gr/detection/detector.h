// From samples to decisions, a block at a time: matched filters, whitening and search.
#pragma once

#include <memory>
#include <vector>

#include "sdis_gr/detection/whitened_channel.h"

namespace sdis_gr::detection {

// See WhitenedChannel for what is handed on to it.
class Detector {
 public:
  Detector(const std::vector<Track>& tracks, const Rows& rows, Search::Limits limits)
      : search_(tracks, rows, limits),
        channel_(rows.stationary ? make_stationary_channel(tracks)
                                 : make_varying_channel(rows, tracks.size())) {}

  void prepare(std::vector<Replica>& replicas, Baseband& samples, Index rows, double noise) {
    channel_->prepare(replicas, samples, rows, noise, search_);
  }

  // Looks for the carriers' paths through a fast-tracking block that is prepared, and decides nothing.
  FoundCarriers carrier_search(std::vector<Replica>& replicas, Index rows, CarrierSearchOptions options) {
    std::vector<SearchedSignal> signals;
    signals.reserve(replicas.size());
    for (const Replica& replica : replicas) {
      signals.push_back({&replica.block(), search_.alphabet(static_cast<int>(signals.size())),
                         &replica.fast_carrier(), replica.density(), replica.first_symbol(),
                         replica.silent(-1)});
    }
    return search_carriers(signals, search_.survivors(options.max_paths),
                           channel_->steps(replicas, rows, search_.traceback()), options);
  }

  std::vector<BlockFit> detect(std::vector<Replica>& replicas, Index rows) {
    return channel_->detect(replicas, rows, search_);
  }

  WhitenedChannel& channel() { return *channel_; }
  Search& search() { return search_; }
  const Search& search() const { return search_; }

 private:
  Search search_;
  std::unique_ptr<WhitenedChannel> channel_;
};

}  // namespace sdis_gr::detection
