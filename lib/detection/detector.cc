#include "sdis_gr/detection/detector.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace sdis_gr::detection {
namespace {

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
  if (search_.traceback().steps() == 0) {
    hide_empty_history(replicas);
  }
}

Fit Detector::detect(std::vector<Replica>& replicas, Index steps) {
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
    observations[i].known = known_labels(i, rows);
  }
  return search_.run(order_, observations, steps);
}

const uint8_t* Detector::known_labels(int signal, Index rows) {
  Input& input = inputs_[signal];
  const Index first = search_.traceback().symbols(signal) - input.first_known;
  const Index count = std::min(rows, static_cast<Index>(input.known.size()) - first);
  if (count <= 0) {
    return nullptr;
  }
  input.known_in_block.assign(rows, UINT8_MAX);
  std::copy_n(input.known.begin() + first, count, input.known_in_block.begin());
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

// The search starts as if each signal had been sending label 0, and will take away what that would have
// added.
void Detector::hide_empty_history(std::vector<Replica>& replicas) {
  for (size_t place = 0; place < order_.size(); ++place) {
    const Planar out = inputs_[order_[place]].whitened.at();
    for (size_t other_place = 0; other_place < order_.size(); ++other_place) {
      Replica& other = replicas[order_[other_place]];
      const auto& taps = lines_[order_[place]].feedback[order_[other_place]];
      const int sent_in_row = other_place < place ? 1 : 0;
      for (int row = 0; row < kMemory; ++row) {
        const Complex unsent = std::accumulate(taps.begin() + row + sent_in_row, taps.end(), Complex{});
        out.set(row, out[row] + unsent * other.points()[0] * other.carrier()[row]);
      }
    }
  }
}

}  // namespace sdis_gr::detection
