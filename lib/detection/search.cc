#include "sdis_gr/detection/search.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <stdexcept>

#include "sdis_gr/detection/m_algorithm.h"

namespace sdis_gr::detection {
namespace {

constexpr float kUsualSurplus = 2.2F;  // nats a row of capacity over the rate, where errors are about 1e-4
constexpr float kDepthPerSurplus = 5;
constexpr float kFaintRival = 6;  // nats

// The one path of an empty traceback.
constexpr std::array<float, kMaxLanes> kRoot{kCostOffset};

// A BPSK or Gray-labelled QPSK point is a sum of one term for each bit: this for a 1, and its negative for a
// 0.
Complex bit_term(const Alphabet& signal, int bit) {
  return (signal.points[1 << bit] - signal.points[0]) / 2.0F;
}

// out[value] = the sum of `bits` terms, each negated where `value` has a 0.
void signed_sums(const Complex* terms, int bits, Complex* out) {
  out[0] = -std::accumulate(terms, terms + bits, Complex{});
  for (int bit = 0; bit < bits; ++bit) {
    const Complex flip = 2.0F * terms[bit];
    std::transform(out, out + (1 << bit), out + (1 << bit), [flip](Complex sum) { return sum + flip; });
  }
}

using GroupSums = std::array<std::array<Complex, kMaxLanes>, kMemory>;

// The rounding is 80 dB under the ISI, and no sum over the groups overflows.
void quantise(const GroupSums& sums, Search::Interference& tables) {
  constexpr int kPart = 1 << Search::Interference::kPartBits;
  constexpr int kLargestPart = kPart / 2 - kMemory;
  const auto smaller = [](Complex a, Complex b) { return std::norm(a) < std::norm(b); };
  float largest = 1;
  for (int group = 0; group < tables.groups; ++group) {
    largest += std::sqrt(std::norm(*std::max_element(sums[group].begin(), sums[group].end(), smaller)));
  }
  const float step = largest / kLargestPart;
  tables.unit = step / kPart;
  const auto steps = [step](float part) { return static_cast<uint32_t>(std::lrint(part / step)); };
  const auto pack = [&](Complex sum) {
    return static_cast<int32_t>(steps(sum.imag()) * kPart + steps(sum.real()));
  };
  for (int group = 0; group < tables.groups; ++group) {
    std::transform(sums[group].begin(), sums[group].end(), tables.by_group[group].begin(), pack);
  }
}

void tabulate(const Feedback& taps, const Alphabet& sender, Search::Interference& tables) {
  const int width = sender.width;
  const int lags = lags_that_matter(taps);
  // Where points are sums of bits, a group may cut through a symbol and so fill a vector.
  tables.group_bits = std::max(width, 3);
  tables.groups = (lags * width + tables.group_bits - 1) / tables.group_bits;
  std::array<Complex, size_t{3} * kMemory> terms{};
  if (width <= 2) {
    for (int place = 0; place < lags * width; ++place) {
      terms[place] = taps[place / width] * bit_term(sender, place % width);
    }
    signed_sums(terms.data(), 8, tables.by_byte[0].data());
    signed_sums(&terms[8], 8, tables.by_byte[1].data());
    for (int label = 0; label < 4; ++label) {
      const Complex added = tables.by_byte[0][label] - tables.by_byte[0][0];
      tables.newest_re[label] = added.real();
      tables.newest_im[label] = added.imag();
    }
  }
  GroupSums sums{};
  for (int group = 0; group < tables.groups; ++group) {
    if (width <= 2) {
      signed_sums(terms.data() + Index{group} * tables.group_bits, tables.group_bits, sums[group].data());
    } else {
      for (int label = 0; label < sender.points.size; ++label) {
        sums[group][label] = taps[group] * sender.points[label];
      }
    }
  }
  quantise(sums, tables);
}

// The paths that merged into the traced one hold the rest of the probability.
void add_rivals(const Traceback& traceback, size_t first_merge, BlockFit& fit) {
  const auto& merges = traceback.merges();
  for (size_t i = first_merge; i < merges.size();) {
    const Traceback::Merge& lead = merges[i];
    float odds = 0;
    for (; i < merges.size() && merges[i].step == lead.step; ++i) {
      const float behind = merges[i].loser - merges[i].winner;
      if (behind < kFaintRival && traceback.won(lead)) {
        odds += std::exp(-behind);
      }
    }
    if (odds > 0) {
      fit.description -= std::log(1 + odds);
    }
  }
}

Search::Limits checked(Search::Limits limits, size_t signals) {
  if (signals < 1 || signals > kMaxSignals) {
    throw std::invalid_argument("the search takes one to three signals");
  }
  if (!(limits.threshold > 0) || limits.max_paths < 1 || limits.max_paths > kMaxPaths) {
    throw std::invalid_argument("the search's threshold or number of paths is out of range");
  }
  return limits;
}

}  // namespace

Search::Search(const std::vector<Track>& tracks, const Rows& rows, Limits limits)
    : limits_(checked(limits, tracks.size())),
      least_threshold_(limits.threshold),
      traceback_(static_cast<int>(tracks.size()), limits.max_paths, rows.steps,
                 rows.longest_block + rows.decision_delay + kShortBlock) {
  signals_.reserve(tracks.size());
  for (const Track& track : tracks) {
    signals_.emplace_back(track, tracks.size());
  }
  beam_.keys = kRoot.data();
  beam_.best = kRoot[0];
}

// Far above the capacity limit rivals are rare and errors rarer, so a deeper look is both cheap and needed.
void Search::set_depth(float surplus) {
  limits_.threshold = least_threshold_ + kDepthPerSurplus * std::clamp(surplus - kUsualSurplus, 0.0F, 2.0F);
}

void Search::set_channel(const std::vector<Turn>& turns, const std::vector<WhitenedLine>& lines) {
  float surplus = 0;
  lines_.resize(turns.size());
  for (size_t place = 0; place < turns.size(); ++place) {
    Line& line = lines_[place];
    line.signal = turns[place].signal;
    line.direct = lines[place].direct;
    const Alphabet& signal = signals_[line.signal];
    surplus += 2 * std::log(line.direct) - static_cast<float>(signal.width) * std::log(2.0F);
    line.branches.set(line.direct, signal.points);
    for (int bit = 0; bit < 2; ++bit) {
      line.leans[bit] = bit < signal.width ? 4 * line.direct * bit_term(signal, bit) : 0;
    }
    for (size_t other = 0; other < signals_.size(); ++other) {
      tabulate(lines[place].feedback[other], signals_[other], line.from[other]);
    }
  }
  set_depth(surplus * static_cast<float>(signals_.size()) / static_cast<float>(turns.size()));
}

// Its description is yet to be charged for the symbols, and its evidence credited with their Gaussian cost.
BlockFit Search::advance(const SearchJob& job) {
  const size_t old_merges = traceback_.merges().size();
  std::array<Index, kMaxSignals> firsts{};
  for (int i = 0; i < static_cast<int>(signals_.size()); ++i) {
    firsts[i] = traceback_.symbols(i);
  }
  const double least_cost = advance_beam(job, beam_, traceback_);
  traceback_.trace(beam_.best);
  BlockFit fit{job.steps, least_cost, 0, -least_cost};
  add_rivals(traceback_, old_merges, fit);
  for (int i = 0; i < static_cast<int>(signals_.size()); ++i) {
    const Index checks = signals_[i].checks_among(firsts[i], traceback_.symbols(i));
    fit.description -= static_cast<double>(checks) * std::log(2.0);
    // What the priors charged is no misfit of the samples.
    const double charged =
        signals_[i].prior_cost(traceback_.decisions(i, firsts[i]), firsts[i], traceback_.symbols(i));
    fit.cost -= charged;
    fit.evidence += charged;
  }
  return fit;
}

bool Search::has_rules() const {
  int number = 0;
  return std::any_of(signals_.begin(), signals_.end(), [&](const Alphabet& signal) {
    return signal.has_rules_from(traceback_.symbols(number++));
  });
}

std::vector<Survivor> Search::survivors(int most) const {
  std::vector<float> keys{beam_.best};
  if (std::any_of(signals_.begin(), signals_.end(), [](const Alphabet& signal) { return signal.coded(); })) {
    keys.resize(std::min(most, beam_.paths));
    std::partial_sort_copy(beam_.keys, beam_.keys + beam_.paths, keys.begin(), keys.end());
  }
  std::vector<Survivor> survivors;
  for (const float key : keys) {
    Survivor& survivor = survivors.emplace_back(Survivor{key - beam_.best});
    for (int i = 0; i < static_cast<int>(signals_.size()); ++i) {
      survivor.histories[i] = beam_.history(key, i, signals_[i].width);
    }
  }
  return survivors;
}

BlockFit Search::run(const std::array<Observations, kMostTurns>& observations, Index steps, Index observed) {
  const auto turns = static_cast<Index>(lines_.size());
  traceback_.make_room(2 * (steps / turns + 1));
  bool bitwise = true;
  for (Index place = 0; place < turns; ++place) {
    bitwise = bitwise && signals_[lines_[place].signal].width <= 2 && observations[place].known == nullptr;
  }
  BlockFit fit =
      advance({signals_, limits_, steps, has_rules(), &lines_, observations.data(), bitwise, observed});
  for (Index place = 0; place < turns; ++place) {
    const uint8_t* known = observations[place].known;
    const Index rows = (steps - place + turns - 1) / turns;
    const Index choices = known != nullptr ? std::count(known, known + rows, kOpen) : rows;
    fit.evidence += static_cast<double>(rows) * (1 + 2 * std::log(lines_[place].direct));
    fit.description += static_cast<double>(choices * signals_[lines_[place].signal].width) * std::log(2.0);
  }
  fit.evidence -= fit.description;
  return fit;
}

BlockFit Search::run(const WhitenedStep* steps, Index count, OlderSymbols& older) {
  double capacity = 0;
  double choice = 0;
  for (const WhitenedStep* step = steps; step != steps + count; ++step) {
    capacity += 2 * std::log(step->direct);
    choice += step->label == kOpen ? signals_[step->signal].width * std::log(2.0) : 0;
  }
  set_depth(static_cast<float>((capacity - choice) * static_cast<double>(signals_.size()) /
                               static_cast<double>(count)));
  traceback_.make_room(count);
  BlockFit fit = advance({signals_, limits_, count, has_rules(), nullptr, nullptr, false, 0, steps, &older});
  fit.description += choice;
  fit.evidence += static_cast<double>(count) + capacity - fit.description;
  return fit;
}

}  // namespace sdis_gr::detection
