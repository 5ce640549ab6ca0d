#include "sdis_gr/detection/line_table.h"

#include <algorithm>
#include <cmath>
#include <functional>
#include <limits>
#include <numeric>
#include <utility>

namespace sdis_gr::detection {
namespace {

constexpr double kGramError = 4e-4;    // of the strongest pulse's energy. Less noise would not outweigh it
constexpr double kStaleOverlap = 0.3;  // of the noise
// Times Es/N0, by how much whitening amplifies the error of a line: 9 times at 17 dB, for rates 2.7 to 1.
constexpr double kAmplified = 0.2;
// Rows of later symbols beyond which a line no longer changes.
// At 27 dB and a roll-off of 0.2, the noise rises by 0.12 dB with 14, and by 0.07 dB with 20.
constexpr double kHorizon = 20;
constexpr uint64_t kGoldenRatio = 0x9E3779B97F4A7C15;
constexpr int kHashBits = 13;
constexpr size_t kMostLines = 6144;  // unless one block has more, which never has as many as there are slots

// Which of two signals counts as the slower must not change with their clocks.
bool slower(const std::vector<Replica>& replicas, size_t a, size_t b) {
  return std::pair(replicas[a].pulse_rate(), b) <= std::pair(replicas[b].pulse_rate(), a);
}

double time_of(const Replica& replica, int symbol) {
  return replica.first_time() + symbol * replica.block().period;
}

double strongest_pulse(const std::vector<Replica>& replicas) {
  double energy = 0;
  for (const Replica& replica : replicas) {
    energy = std::max(energy, replica.power() * replica.arrival().period);
  }
  return energy;
}

Index in_whole_vectors(Index count) { return (count + kSearchLanes - 1) / kSearchLanes * kSearchLanes; }

}  // namespace

void merge_symbols(const std::vector<Replica>& replicas, SymbolNumbers first, const SymbolNumbers& stop,
                   std::vector<TimedSymbol>& out) {
  constexpr double kNone = std::numeric_limits<double>::infinity();
  const auto next_time = [&](int i) { return first[i] < stop[i] ? time_of(replicas[i], first[i]) : kNone; };
  std::array<double, kMaxSignals> times{next_time(0), next_time(1), next_time(2)};
  auto at = static_cast<Index>(out.size());
  out.resize(at +
             std::transform_reduce(stop.begin(), stop.end(), first.begin(), 0, std::plus(), std::minus()));
  // Every index is a constant, so that all stays in registers.
  const auto take = [&](auto signal) {
    out[at++] = {times[signal], signal, {first[0], first[1], first[2]}};
    ++first[signal];
    times[signal] = next_time(signal);
  };
  while (at < static_cast<Index>(out.size())) {
    if (times[0] <= std::min(times[1], times[2])) {
      take(std::integral_constant<int, 0>());
    } else if (times[1] <= times[2]) {
      take(std::integral_constant<int, 1>());
    } else {
      take(std::integral_constant<int, 2>());
    }
  }
}

SymbolNumbers symbols_before(const std::vector<Replica>& replicas, double time) {
  SymbolNumbers counts{};
  for (size_t i = 0; i < replicas.size(); ++i) {
    counts[i] = static_cast<int>(replicas[i].symbols_before(time));
  }
  return counts;
}

void LineTable::look_up(const std::vector<Replica>& replicas, double noise, const SymbolNumbers& counts,
                        std::vector<TimedSymbol>& symbols) {
  noise = std::max(noise, kGramError * strongest_pulse(replicas));
  if (!operating_.holds_for(replicas, noise) || lines_.size() + symbols.size() > kMostLines) {
    start_afresh(replicas, noise);
  }
  const double horizon = kHorizon * rows_.period;
  std::vector<Index> missing;
  for (TimedSymbol& symbol : symbols) {
    const uint64_t key =
        key_of(symbol, replicas, symbol.time + horizon > symbols.back().time ? &counts : nullptr);
    Slot& slot = slot_of(key);
    if (slot.line < 0) {
      slot = {key, static_cast<int>(lines_.size() + missing.size())};
      missing.push_back(&symbol - symbols.data());
    }
    symbol.line = slot.line;
  }
  lines_.resize(lines_.size() + missing.size());
  taps_.resize(static_cast<Index>(lines_.size()) * starts_.back() + kSearchLanes);
  // One factor serves those that lie within each other's horizon.
  const auto apart = [&](Index a, Index b) { return symbols[b].time - symbols[a].time > horizon; };
  for (auto first = missing.begin(); first != missing.end();) {
    const auto last = std::min(std::adjacent_find(first, missing.end(), apart), missing.end() - 1);
    const double end = symbols[*last].time + horizon;
    factor(replicas, symbols[*first].next,
           end > symbols.back().time ? counts : symbols_before(replicas, end));
    for (auto each = first; each <= last; ++each) {
      keep_line(factor_.rows() - 1 - (*each - *first), symbols[*each].line, replicas.size());
    }
    first = last + 1;
  }
}

void LineTable::start_afresh(const std::vector<Replica>& replicas, double noise) {
  operating_ = {replicas, noise, false};
  strongest_ = strongest_pulse(replicas);
  std::vector<size_t> by_rate(replicas.size());
  std::iota(by_rate.begin(), by_rate.end(), 0);
  std::sort(by_rate.begin(), by_rate.end(), [&](size_t a, size_t b) { return !slower(replicas, a, b); });
  slowest_ = by_rate.back();
  // An overlap changes as the slower of its pulses does, and no pair's is faster than this one.
  const size_t second = by_rate[std::min<size_t>(1, by_rate.size() - 1)];
  const double slope = kSlopeEnergy / std::pow(operating_[second].period, 2) + std::pow(turning(second), 2);
  // Two delays that share a line differ by a sixth of its width, in the mean square.
  const double es_n0 = strongest_ / noise;
  resolution_ = std::sqrt(es_n0 * (1 + kAmplified * es_n0) * slope / (6 * OperatingPoint::kToleratedError));
  refresh_overlaps(replicas);
  lay_out(replicas);
  slots_.assign(size_t{1} << kHashBits, {});
  lines_.clear();
  taps_.clear(0);
}

void LineTable::refresh_overlaps(const std::vector<Replica>& replicas) {
  const double tolerance = kStaleOverlap * operating_.noise() / strongest_;
  for (size_t a = 0; a < replicas.size(); ++a) {
    for (size_t b = 0; b < replicas.size(); ++b) {
      const Replica& fast = replicas[a];
      const Replica& slow = replicas[b];
      std::optional<PulseOverlap>& overlap = overlaps_[a][b];
      if (slower(replicas, b, a) &&
          !(overlap && overlap->holds_for(fast.arrival(), slow.arrival(), tolerance))) {
        overlap.emplace(fast.arrival(), fast.block().gain, slow.arrival(), slow.block().gain);
      }
    }
  }
}

void LineTable::lay_out(const std::vector<Replica>& replicas) {
  Index skipped = kPulseLead;  // at each end of the slowest pulses
  for (const Replica& replica : replicas) {
    skipped = replica.pulse_rate() < 1.5 ? std::min(skipped, replica.arrival().skipped) : skipped;
  }
  double width = 0;
  for (size_t i = 0; i < replicas.size(); ++i) {
    // A fast pulse is narrow, so beside a slow one it reaches little further than that does.
    const double reach =
        std::min<double>(kPulseSpan - kPulseLead - 0.5 + 3 / replicas[i].density(), PulseOverlap::kReach);
    const double symbols = (reach - static_cast<double>(skipped)) * replicas[i].density();
    width += symbols;
    std::fill(starts_.begin() + 1 + static_cast<Index>(i), starts_.end(),
              starts_[i] + in_whole_vectors(std::max<Index>(std::ceil(symbols), kMemory)) + kSearchLanes);
  }
  width_ = static_cast<Index>(std::ceil(width));
}

// A hash. The block's `counts` are given if its end is within the horizon.
uint64_t LineTable::key_of(const TimedSymbol& symbol, const std::vector<Replica>& replicas,
                           const SymbolNumbers* counts) const {
  uint64_t key = symbol.signal + 1;
  const auto mix_in = [&](int64_t part) { key = (key * kGoldenRatio + part) * kGoldenRatio; };
  for (int i = 0; i < static_cast<int>(replicas.size()); ++i) {
    const double delay = symbol.time - time_of(replicas[i], symbol.next[i] - 1);
    mix_in(i == symbol.signal ? 0 : static_cast<int64_t>(delay * resolution_));
    if (counts != nullptr) {
      mix_in((*counts)[i] - symbol.next[i]);
    }
  }
  return key;
}

// The one that has the key, or else an empty one.
LineTable::Slot& LineTable::slot_of(uint64_t key) {
  size_t at = key >> (64 - kHashBits);
  while (slots_[at].line >= 0 && slots_[at].key != key) {
    at = (at + 1) % (size_t{1} << kHashBits);
  }
  return slots_[at];
}

// Of G / N0 + I, over those symbols. The earlier ones that reach into these are its further columns.
void LineTable::factor(const std::vector<Replica>& replicas, const SymbolNumbers& first,
                       const SymbolNumbers& stop) {
  SymbolNumbers earliest = first;
  for (size_t i = 0; i < replicas.size(); ++i) {
    earliest[i] -= static_cast<int>(replicas[i].symbols_in(PulseOverlap::kReach));
    places_[i].clear();
  }
  placed_.clear();
  merge_symbols(replicas, earliest, first, placed_);
  const size_t earlier = placed_.size();
  merge_symbols(replicas, first, stop, placed_);
  std::reverse(placed_.begin(), placed_.end());
  for (size_t place = 0; place < placed_.size(); ++place) {
    places_[placed_[place].signal].push_back(static_cast<Index>(place));
  }
  factor_.reset(static_cast<Index>(placed_.size() - earlier), width_);
  for (size_t a = 0; a < replicas.size(); ++a) {
    fill_own_overlaps(replicas[a], a);
    for (size_t b = 0; b < replicas.size(); ++b) {
      if (a != b) {
        fill_overlaps(replicas, a, b);
      }
    }
  }
  factor_.factor(1, largest());
}

void LineTable::fill_own_overlaps(const Replica& replica, size_t signal) {
  const Index stride = replica.arrival().stride;
  const double size = std::pow(operating_[signal].gain, 2) / operating_.noise();
  std::vector<Complex> by_lag(2 * PulseOverlap::kReach / stride);
  for (size_t lag = 0; lag < by_lag.size(); ++lag) {
    by_lag[lag] =
        overlaps_[signal][signal]->at(static_cast<float>(lag * stride) / 2) *
        Complex(std::polar(size, turning(signal) * replica.block().period * static_cast<double>(lag)));
  }
  by_lag[0] = by_lag[0].real() + 1;
  const std::vector<Index>& places = places_[signal];
  for (size_t k = 0; k < places.size() && places[k] < factor_.rows(); ++k) {
    for (size_t lag = 0; lag < by_lag.size() && k + lag < places.size(); ++lag) {
      if (const Index entry = places[k + lag] - places[k]; entry < factor_.width()) {
        factor_.row(places[k]).set(entry, by_lag[lag]);
      }
    }
  }
}

// Of each symbol of signal `a` with the earlier ones of `b`.
void LineTable::fill_overlaps(const std::vector<Replica>& replicas, size_t a, size_t b) {
  const bool b_slower = slower(replicas, b, a);
  const PulseOverlap& overlap = b_slower ? *overlaps_[a][b] : *overlaps_[b][a];
  const size_t slow = b_slower ? b : a;
  const double slow_period = replicas[slow].arrival().period;
  const double spacing = replicas[b].block().period;
  const auto size = static_cast<float>(operating_[a].gain * operating_[b].gain / operating_.noise());
  const Complex further = std::polar(1.0F, static_cast<float>(turning(slow) * spacing));
  const auto stride = static_cast<float>(spacing / slow_period);
  auto newest = places_[b].begin();
  for (auto place = places_[a].begin(); *place < factor_.rows(); ++place) {
    newest = std::find_if(newest, places_[b].end(), [&](Index other) { return other > *place; });
    const double apart = placed_[*place].time - placed_[*newest].time;
    Complex turn = std::polar(size, static_cast<float>(turning(slow) * apart));
    auto periods = static_cast<float>(apart / slow_period);
    const Planar row = factor_.row(*place);
    for (auto other = newest;
         other != places_[b].end() && *other - *place < factor_.width() && periods < PulseOverlap::kReach;
         ++other, periods += stride, turn *= further) {
      row.set(*other - *place, turn * (b_slower ? overlap.at(periods) : std::conj(overlap.at(-periods))));
    }
  }
}

void LineTable::keep_line(Index place, int line, size_t signals) {
  const Planar row = factor_.row(place);
  lines_[line].direct = row.re[0];
  for (size_t signal = 0; signal < signals; ++signal) {
    const std::vector<Index>& places = places_[signal];
    const Planar out = taps(line, signal);
    int filled = 0;
    for (auto other = places.begin() + (placed_[places.front()].number() + 1 - placed_[place].next[signal]);
         other != places.end() && *other - place < factor_.width() && filled < length(signal); ++other) {
      out.set(filled++, row[*other - place]);
    }
    const int lags = lags_that_matter(out, filled);
    lines_[line].lags[signal] = std::min(lags, kMemory);
    lines_[line].older[signal] = static_cast<int>(in_whole_vectors(std::max(lags - kMemory, 0)));
  }
}

}  // namespace sdis_gr::detection
