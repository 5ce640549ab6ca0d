#include "sdis_gr/dsp/clicks.h"

#include <algorithm>
#include <numeric>
#include <stdexcept>

#include "sdis_gr/dsp/vector_ops.h"

namespace sdis_gr::dsp {
namespace {

constexpr float kClick =
    14;  // times the power around it, which Gaussian noise reaches once in a million samples
constexpr Index kFewestBlocks = 5;

void find_in_frame(const Complex* samples, Index first, Index blocks, Index block,
                   std::vector<Index>& clicks) {
  std::vector<float> levels(blocks);
  std::vector<float> peaks(blocks);
  block_levels(samples + first, blocks, block, levels.data(), peaks.data());
  // The edges of a short burst are no clicks.
  const float peak = *std::max_element(peaks.begin(), peaks.end());
  if (!(2 * peak * peak >
        kClick * std::accumulate(levels.begin(), levels.end(), 0.0) / static_cast<double>(blocks))) {
    return;
  }
  for (Index at = 0; at < blocks; ++at) {
    // A click may straddle two blocks, so the next but one are its yardstick.
    const Index later = at + 2 < blocks ? at + 2 : 2 * blocks - 4 - at;
    const float limit = kClick * std::max(levels[std::abs(at - 2)], levels[later]);
    if (2 * peaks[at] * peaks[at] > limit) {
      for (Index k = first + at * block; k < first + (at + 1) * block; ++k) {
        if (samples[k].real() * samples[k].real() + samples[k].imag() * samples[k].imag() > limit) {
          clicks.push_back(k);
        }
      }
    }
  }
}

}  // namespace

std::vector<Index> find_clicks(const Complex* samples, Index count, Index block, Index frame) {
  if (block < kMaxLanes || frame < 1) {
    throw std::invalid_argument("a block or a frame is too short");
  }
  std::vector<Index> clicks;
  for (Index first = 0; first < count; first += frame) {
    if (const Index blocks = std::min(frame, count - first) / block; blocks >= kFewestBlocks) {
      find_in_frame(samples, first, blocks, block, clicks);
    }
  }
  return clicks;
}

}  // namespace sdis_gr::dsp
