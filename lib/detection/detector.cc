#include "sdis_gr/detection/detector.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace sdis_gr::detection {
namespace {

constexpr Index kPartRows = 64;
constexpr double kOrderSlack = 0.05;  // symbol periods by which the order within a row may be wrong
// The whitening is made again when its errors reach this share of the noise, or the noise has moved this far.
constexpr double kStaleModel = 0.01;
constexpr double kStaleNoise = 0.08;

std::vector<std::vector<Complex>> constellations_of(const std::vector<Track>& tracks) {
  std::vector<std::vector<Complex>> constellations(tracks.size());
  std::transform(tracks.begin(), tracks.end(), constellations.begin(),
                 [](const Track& track) { return track.points; });
  return constellations;
}

}  // namespace

Detector::Detector(const std::vector<Track>& tracks, Search::Limits limits)
    : search_(constellations_of(tracks), limits), inputs_(tracks.size()), order_(tracks.size()) {
  for (Input& input : inputs_) {
    for (size_t other = 0; other < tracks.size(); ++other) {
      input.turned[other].resize(kMaxBlock + kGuard);
    }
  }
  std::iota(order_.begin(), order_.end(), 0);
}

void Detector::push_known(int signal, const uint8_t* labels, Index count) {
  Input& input = inputs_.at(signal);
  const Index used = std::min(search_.traceback().symbols(signal) - input.first_known,
                              static_cast<Index>(input.known.size()));
  input.known.erase(input.known.begin(), input.known.begin() + used);
  input.first_known += used;
  input.known.insert(input.known.end(), labels, labels + count);
}

void Detector::prepare(std::vector<Replica>& replicas, Baseband& samples, Index rows, double noise) {
  sort_signals(replicas);
  refresh_whitening(replicas, noise);
  slipped_ = replicas[order_.back()].first_time() - replicas[order_.front()].first_time() > 1 + kOrderSlack;
  rows += slipped_ ? 1 : 0;
  int lookahead = 1;
  for (const WhitenedLine& line : lines_) {
    lookahead = std::max(lookahead, line.lookahead);
  }
  for (const int i : order_) {
    replicas[i].match(samples, rows + lookahead - 1, inputs_[i].matched.at());
  }
  for (const int i : order_) {
    const Planar out = inputs_[i].whitened.at();
    for (size_t other = 0; other < replicas.size(); ++other) {
      // The whitening expects the gain that it was made for.
      const auto regain = static_cast<float>(operating_[other].gain / replicas[other].tracker().gain());
      const Taps taps = Taps::of(lines_[i].forward[other].data(), 1, lines_[i].lookahead);
      filter(inputs_[other].matched.at(), taps, regain, other == 0 ? Planar{} : out, out, rows);
    }
  }
}

std::vector<Fit> Detector::detect(std::vector<Replica>& replicas, Index steps) {
  const auto signals = static_cast<int>(replicas.size());
  const Index rows = (steps + signals - 1) / signals;
  std::array<Observations, kMaxSignals> observations{};
  for (int i = 0; i < signals; ++i) {
    for (int other = 0; other < signals; ++other) {
      const Planar out = inputs_[i].turned[other].at();
      multiply_conjugate(other == i ? inputs_[i].whitened.at() : replicas[other].carrier(),
                         replicas[i].carrier(), out, rows);
      (other == i ? observations[i].whitened : observations[i].carrier[other]) = out;
    }
    observations[i].known = known_labels(replicas[i], i, rows);
  }
  make_up_shortfalls(replicas, observations, rows);
  std::vector<Fit> fits;
  while (steps > 0) {
    const Index part = steps < 3 * kPartRows / 2 * signals ? steps : kPartRows * signals;
    fits.push_back(search_.run(order_, observations, part));
    steps -= part;
    for (int i = 0; i < signals && steps > 0; ++i) {
      observations[i].advance(kPartRows, signals, i);
    }
  }
  return fits;
}

Scouting Detector::scout(std::vector<Replica>& replicas, Index rows, ScoutOptions options) {
  std::vector<ScoutedSignal> signals;
  for (int i = 0; i < static_cast<int>(replicas.size()); ++i) {
    Replica& replica = replicas[i];
    const uint8_t* known = known_labels(replica, i, rows);
    const Decision* decided = search_.traceback().decisions(i, replica.first_symbol());
    std::vector<uint8_t> labels(kMemory + rows, kSilent);
    const auto [on, off] = replica.on_air(-kMemory, rows);
    for (Index row = on; row < off; ++row) {
      labels[kMemory + row] = row < 0 ? decided[row].label : known != nullptr ? known[row] : UINT8_MAX;
    }
    signals.push_back({&lines_[i], &replica.block(), &replica.agile_carrier(), inputs_[i].whitened.at(),
                       replica.carrier(), std::move(labels)});
  }
  return search_carriers(signals, order_, rows, options);
}

// A silent symbol is known to have label 0.
const uint8_t* Detector::known_labels(const Replica& replica, int signal, Index rows) {
  Input& input = inputs_[signal];
  const Index first = search_.traceback().symbols(signal) - input.first_known;
  const Index count = std::min(rows, static_cast<Index>(input.known.size()) - first);
  const auto [on, off] = replica.on_air(0, rows);
  if (count <= 0 && off - on == rows) {
    return nullptr;
  }
  input.known_in_block.assign(rows, 0);
  for (Index row = on; row < off; ++row) {
    input.known_in_block[row] = row < count ? input.known[first + row] : UINT8_MAX;
  }
  return input.known_in_block.data();
}

// Any order is exact; that of time keeps the channel short.
void Detector::sort_signals(const std::vector<Replica>& replicas) {
  const auto before = [&](int a, int b) { return replicas[a].first_time() < replicas[b].first_time(); };
  const auto clearly_after = [&](int a, int b) {
    return replicas[a].first_time() > replicas[b].first_time() + kOrderSlack;
  };
  if (std::adjacent_find(order_.begin(), order_.end(), clearly_after) != order_.end()) {
    std::sort(order_.begin(), order_.end(), before);
    whiten_afresh();
  }
}

void Detector::refresh_whitening(const std::vector<Replica>& replicas, double noise) {
  const auto operating_point = [&](const Replica& replica) {
    return Operating{replica.tracker().gain(), replica.first_time() - replicas[0].first_time(),
                     replica.arrival().phase_step};
  };
  bool stale = operating_.empty() || std::abs(noise / operating_noise_ - 1) > kStaleNoise;
  for (size_t i = 0; i < replicas.size() && !stale; ++i) {
    const Operating now = operating_point(replicas[i]);
    const Operating& then = operating_[i];
    const double turn = 2 * (now.phase_step - then.phase_step);
    const double shape = kSlopeEnergy * std::pow(now.delay - then.delay, 2) + turn * turn;
    stale = std::pow(now.gain - then.gain, 2) + replicas[i].power() * shape > kStaleModel * noise;
  }
  if (!stale) {
    return;
  }
  std::vector<Arrival> arrivals;
  operating_.clear();
  for (const Replica& replica : replicas) {
    arrivals.push_back(replica.arrival());
    operating_.push_back(operating_point(replica));
  }
  operating_noise_ = noise;
  lines_ = whiten(arrivals, order_, noise);
  search_.set_channel(lines_);
}

// The search knows one gain, and no silent point: it takes label 0 for that. So what is lacking is added.
void Detector::make_up_shortfalls(const std::vector<Replica>& replicas,
                                  const std::array<Observations, kMaxSignals>& observations,
                                  Index rows) const {
  for (size_t other_place = 0; other_place < order_.size(); ++other_place) {
    const int other = order_[other_place];
    const auto span = replicas[other].on_air(-kMemory, rows);
    if (span.second - span.first == kMemory + rows && !replicas[other].agile()) {
      continue;
    }
    const auto lacking = [&](Index row) {
      return row < span.first || row >= span.second ? replicas[other].points()[0]
                                                    : replicas[other].shortfall(row);
    };
    for (size_t place = 0; place < order_.size(); ++place) {
      const WhitenedLine& line = lines_[order_[place]];
      const Observations& seen = observations[order_[place]];
      for (Index row = 0; row < rows; ++row) {
        Complex unsent = place == other_place ? line.direct * lacking(row) : 0;
        for (int lag = 0; lag < kMemory; ++lag) {
          unsent += line.feedback[other][lag] * lacking(row - lag - (other_place < place ? 0 : 1));
        }
        unsent *= place == other_place ? 1 : seen.carrier[other][row];
        seen.whitened.set(row, seen.whitened[row] + unsent);
      }
    }
  }
}

}  // namespace sdis_gr::detection
