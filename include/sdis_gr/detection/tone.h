// An unmodulated carrier in the band: a spur, or what a modulator leaves of its own carrier.
//
// It is tracked by what it leaves in the residual, so the signals do not disturb it and it takes nothing of
// theirs, even where they idle.
#pragma once

#include <algorithm>

#include "sdis_gr/detection/baseband.h"
#include "sdis_gr/detection/tracker.h"

namespace sdis_gr::detection {

class Tone {
 public:
  // `track.gain` is its amplitude.
  Tone(const Track& track, double uncertainty)
      : tracker_(track, uncertainty), start_(track.time), block_(track) {}

  // Takes it from the samples between two times, as it is expected to be at time `centre`.
  void cancel(Baseband& samples, Index begin, Index end, double centre) {
    tracker_.predict(centre - start_);
    block_ = track_at(centre);
    for (int half = 0; half < 2; ++half) {
      const Planar out = samples.at(half, begin);
      const Planar carrier = run_nco(half, begin, end);
      for (Index k = 0; k < end - begin; ++k) {
        out.set(k, out[k] - static_cast<float>(block_.gain) * carrier[k]);
      }
    }
  }

  void update(Baseband& residual, Index begin, Index end, double noise) {
    Complex sum = 0;
    for (int half = 0; half < 2; ++half) {
      const Planar carrier = run_nco(half, begin, end);
      for (Index k = 0; k < end - begin; ++k) {
        sum += residual.at(half, begin)[k] * std::conj(carrier[k]);
      }
    }
    const double energy = 2 * block_.gain * static_cast<double>(end - begin);
    tracker_.update({1.0 + std::complex<double>(sum) / energy, 0, noise / (block_.gain * energy), 1e-3});
  }

  Track track_at(double time) const {
    Track track = block_;
    tracker_.describe(time - start_, track);
    track.time = time;
    track.period = 1;
    return track;
  }

  const Tracker& tracker() const { return tracker_; }

 private:
  Planar run_nco(int half, Index begin, Index end) {
    const double step = 2 * kPi * block_.frequency;
    carrier_.resize(std::max<Index>(end - begin, 0));
    phase_ramp(block_.phase + step * (static_cast<double>(begin) + half / 2.0 - block_.time), step,
               carrier_.at(), end - begin);
    return carrier_.at();
  }

  Tracker tracker_;
  double start_;
  Track block_;
  PlanarBuffer carrier_;
};

}  // namespace sdis_gr::detection
