#include "sdis_gr/detection/demodulator.h"

#include <hwy/targets.h>

#include <map>

#include "dsp/bindings/arrays.h"

namespace sdis_gr::detection {
namespace {

using namespace py::literals;

constexpr std::array<std::pair<const char*, double Track::*>, 8> kTracked{
    {{"gain", &Track::gain},
     {"time", &Track::time},
     {"phase", &Track::phase},
     {"frequency", &Track::frequency},
     {"period", &Track::period},
     {"sweep", &Track::sweep},
     {"phase_noise", &Track::phase_noise},
     {"frequency_noise", &Track::frequency_noise}}};

// `from` is a sdis_gr.model.tracking.Track. There, both halves of an offset symbol count as one.
Track to_track(const py::handle& from, std::vector<Complex> points, double rolloff) {
  const auto number = [&](const char* name) { return from.attr(name).cast<double>(); };
  Track track;
  track.points = std::move(points);
  track.symmetry = from.attr("modulation").attr("symmetry").cast<int>();
  track.is_offset = from.attr("modulation").attr("is_offset").cast<bool>();
  track.rolloff = rolloff;
  for (const auto& [name, field] : kTracked) {
    track.*field = number(name);
  }
  track.turn = from.attr("modulation").attr("turn").cast<double>();
  track.frequency += track.turn / (2 * kPi * track.period);
  track.cfo_spread = number("cfo_spread");
  const double parts = track.is_offset ? 2 : 1;
  track.period /= parts;
  track.on = parts * number("on");
  track.off = parts * number("off");
  track.response = from.attr("response").cast<std::vector<Complex>>();
  return track;
}

py::dict to_fields(const Track& track) {
  py::dict fields("response"_a = py::tuple(py::cast(track.response)));
  for (const auto& [name, field] : kTracked) {
    fields[name] = track.*field;
  }
  fields["frequency"] = track.frequency - track.turn / (2 * kPi * track.period);
  fields["period"] = track.pulse_period();
  return fields;
}

py::dict to_dict(Demodulator::Output output) {
  py::list decided;
  py::list tracks;
  py::list resume;
  py::list tones;
  py::list remodulated;
  for (SignalOutput& signal : output.signals) {
    decided.append(py::make_tuple(to_array(std::move(signal.decided.bits)),
                                  to_array(std::move(signal.decided.llrs)),
                                  to_array(std::move(signal.estimates)), signal.decided.expected_errors));
    tracks.append(to_fields(signal.track));
    resume.append(to_fields(signal.resume));
    remodulated.append(to_array(std::move(signal.remodulated)));
  }
  for (const Track& tone : output.tones) {
    tones.append(to_fields(tone));
  }
  return py::dict("decided"_a = decided, "resume"_a = resume, "tones"_a = tones,
                  "description"_a = output.description, "carrier_description"_a = output.carrier_description,
                  "tracks"_a = tracks, "noise"_a = output.noise, "evidence"_a = output.evidence,
                  "loss"_a = output.loss, "residual"_a = to_array(std::move(output.residual)),
                  "tones_waveform"_a = to_array(std::move(output.tones_waveform)),
                  "remodulated"_a = remodulated);
}

using ParityTable = std::vector<std::pair<std::array<int32_t, 4>, int>>;  // see ParityStep

std::unique_ptr<Demodulator> create(const py::sequence& tracks,
                                    const std::vector<std::vector<Complex>>& points,
                                    const py::sequence& tones, const std::vector<double>& rolloffs,
                                    const std::vector<ParityTable>& parities, double noise,
                                    double uncertainty, float threshold, int max_paths, int carrier_paths,
                                    Index fast_rows, bool jumps, bool learn_pulses, bool watch_lock,
                                    double forced_slope, bool waveforms) {
  std::vector<Track> converted;
  for (size_t i = 0; i < tracks.size(); ++i) {
    converted.push_back(to_track(tracks[i], points.at(i), rolloffs.at(i)));
    for (const auto& [toggles, span] : parities.at(i)) {
      converted.back().parity.push_back({{toggles[0], toggles[1], toggles[2], toggles[3]}, span});
    }
  }
  std::vector<Track> converted_tones;
  for (const py::handle tone : tones) {
    converted_tones.push_back(to_track(tone, {}, 0));
  }
  return std::make_unique<Demodulator>(converted, converted_tones,
                                       Demodulator::Options{noise,
                                                            uncertainty,
                                                            {threshold, max_paths},
                                                            carrier_paths,
                                                            fast_rows,
                                                            jumps,
                                                            learn_pulses,
                                                            watch_lock,
                                                            forced_slope,
                                                            waveforms});
}

void relabel_arrays(py::array_t<uint8_t, py::array::c_style>& bits,
                    py::array_t<float, py::array::c_style>& llrs, const InputArray<uint8_t>& labels,
                    const InputArray<uint8_t>& sources) {
  const auto width = static_cast<int>(sources.shape(1));
  if (width > kLabelBits || labels.size() != 1 << width || sources.size() != labels.size() * width * width ||
      bits.size() != llrs.size()) {
    throw std::invalid_argument("the bits, their LLRs and the tables do not fit together");
  }
  uint8_t* values = bits.mutable_data();
  float* reliabilities = llrs.mutable_data();
  without_gil([&] {
    relabel(values, reliabilities, bits.size() / std::max(width, 1), width, labels.data(), sources.data());
  });
}

// NumPy takes five times as long.
void turn_array(py::array_t<Complex, py::array::c_style>& values, Complex turn) {
  Complex* first = values.mutable_data();
  without_gil(
      [&] { std::for_each(first, first + values.size(), [turn](Complex& value) { value *= turn; }); });
}

}  // namespace

PYBIND11_MODULE(_kernel, module) {
  py::enum_<Loss>(module, "Loss")
      .value("NONE", Loss::kNone)
      .value("RESIDUAL_JUMPED", Loss::kResidualJumped)
      .value("RESIDUAL_GREW", Loss::kResidualGrew)
      .value("NO_EVIDENCE", Loss::kNoEvidence)
      .value("SIGNAL_FADED", Loss::kSignalFaded);
  py::class_<Demodulator>(module, "Demodulator")
      .def(py::init(&create), "tracks"_a, "points"_a, "tones"_a, py::kw_only(), "rolloffs"_a, "parities"_a,
           "noise"_a, "uncertainty"_a, "threshold"_a, "max_paths"_a, "carrier_paths"_a, "fast_rows"_a,
           "jumps"_a, "learn_pulses"_a, "watch_lock"_a, "forced_slope"_a, "waveforms"_a)
      .def("push_known",
           [](Demodulator& self, int signal, const InputArray<uint8_t>& labels) {
             self.push_known(signal, labels.data(), labels.size());
           })
      .def("push_priors",
           [](Demodulator& self, int signal, const InputArray<float>& llrs) {
             self.push_priors(signal, llrs.data(), llrs.size());
           })
      .def("push",
           [](Demodulator& self, const InputArray<Complex>& samples) {
             return to_dict(without_gil([&] { return self.push(samples.data(), samples.size()); }));
           })
      .def("flush", [](Demodulator& self, const InputArray<Complex>& samples) {
        return to_dict(without_gil([&] { return self.flush(samples.data(), samples.size()); }));
      });
  module.def("turn", &turn_array, "values"_a.noconvert(), "turn"_a);
  module.def("relabel", &relabel_arrays, "bits"_a.noconvert(), "llrs"_a.noconvert(), "labels"_a, "sources"_a);
  module.def(
      "simd_targets",
      [] {
        std::map<std::string, int64_t> targets;
        for (const int64_t target : hwy::SupportedAndGeneratedTargets()) {
          targets[hwy::TargetName(target)] = target;
        }
        return targets;
      },
      "The SIMD targets that this machine can run, by name.");
  module.def(
      "use_simd_target", [](int64_t target) { hwy::SetSupportedTargetsForTest(target); },
      "Holds the whole process to one target, for tests and benchmarks. 0 lifts that.");
}

}  // namespace sdis_gr::detection
