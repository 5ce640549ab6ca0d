#include <algorithm>
#include <stdexcept>
#include <tuple>

#include "dsp/bindings/arrays.h"
#include "sdis_gr/dvbs2/bch.h"
#include "sdis_gr/dvbs2/header_search.h"
#include "sdis_gr/dvbs2/ldpc.h"
#include "sdis_gr/dvbs2/mixer.h"
#include "sdis_gr/dvbs2/phase_walk.h"
#include "sdis_gr/dvbs2/soft_detector.h"

namespace {

namespace py = pybind11;
using namespace py::literals;
using namespace sdis_gr::dvbs2;
using sdis_gr::dsp::InputArray;
using sdis_gr::dsp::to_array;
using sdis_gr::dsp::without_gil;

template <typename Item>
using ExactArray = py::array_t<Item, py::array::c_style>;

// No copy is made, so the pointer holds for as long as the object has that array.
template <typename Item>
Item* items_of(const py::handle& object, const char* name, Index least) {
  const py::object array = object.attr(name);
  if (!py::isinstance<ExactArray<Item>>(array) || py::reinterpret_borrow<py::array>(array).size() < least) {
    throw std::invalid_argument(std::string(name) + " is too short, not contiguous, or of another type");
  }
  return const_cast<Item*>(py::reinterpret_borrow<ExactArray<Item>>(array).data());
}

Run run_of(const py::handle& run, int signal) {
  const auto first = run.attr("first").cast<Index>();
  const auto stop = run.attr("stop").cast<Index>();
  const auto width = run.attr("width").cast<int>();
  if (first < 0 || stop < first || width < 1 || width > kMostBits) {
    throw std::invalid_argument("a run's symbols or width are out of range");
  }
  return {signal,
          run.attr("start").cast<double>(),
          run.attr("period").cast<double>(),
          first,
          stop,
          items_of<Complex>(run, "matched", stop),
          items_of<Complex>(run, "gains", stop),
          items_of<uint8_t>(run, "known", stop),
          items_of<Complex>(run, "points", 1 << width),
          width,
          items_of<float>(run, "priors", stop * width),
          items_of<float>(run, "extrinsic", stop * width),
          items_of<Complex>(run, "estimates", stop),
          items_of<float>(run, "precisions", stop),
          items_of<Complex>(run, "means", stop),
          items_of<float>(run, "energies", stop)};
}

void bind_detector(py::module_& module) {
  module.attr("MOST_NEIGHBOURS") = kMostNeighbours;
  module.attr("BLOCK_TIME") = kBlockTime;
  module.def("detect", [](const std::vector<std::vector<py::object>>& signals,
                          const InputArray<Complex>& values, double steps, int neighbours, int passes,
                          const std::vector<float>& noises, double start) {
    const auto count = static_cast<int>(signals.size());
    if (values.ndim() != 3 || values.shape(0) != count || values.shape(1) != count || values.shape(2) < 1) {
      throw std::invalid_argument("the overlaps need a row for each pair of signals");
    }
    std::vector<Run> runs;
    for (int signal = 0; signal < count; ++signal) {
      for (const auto& run : signals[signal]) {
        runs.push_back(run_of(run, signal));
      }
    }
    const Overlaps overlaps{values.data(), count, static_cast<int>(values.shape(2)), steps, neighbours};
    without_gil([&] { detect(runs, overlaps, passes, noises, start); });
  });
  module.def("score_blocks", [](const py::object& object, Index length, Index block, Complex turn) {
    const Run run = run_of(object, 0);
    const auto scores =
        without_gil([&] { return score_blocks(run, length, std::max<Index>(block, 1), turn); });
    return py::array_t<float>({scores.size(), sizeof(Scores) / sizeof(float)},
                              reinterpret_cast<const float*>(scores.data()));
  });
}

template <typename Item>
Item* by_place(const LdpcDecoder& decoder, ExactArray<Item>& array) {
  if (array.size() < decoder.code().span) {
    throw std::invalid_argument("the array is too short for the code's places");
  }
  return array.mutable_data();
}

void bind_ldpc(py::module_& module) {
  py::class_<LdpcCode, std::shared_ptr<LdpcCode>>(module, "LdpcCode")
      .def(py::init([](const std::vector<std::vector<std::tuple<int, int, bool>>>& layers,
                       const InputArray<uint32_t>& places) {
        LdpcCode code{{}, {places.data(), places.data() + places.size()}};
        for (const auto& layer : layers) {
          auto& edges = code.layers.emplace_back();
          for (const auto& [group, shift, skips_first] : layer) {
            edges.push_back({group, shift, skips_first});
          }
        }
        code.span =
            code.places.empty() ? 0 : Index{*std::max_element(code.places.begin(), code.places.end())} + 1;
        return code;
      }));
  py::class_<LdpcDecoder>(module, "LdpcDecoder")
      .def(py::init<std::shared_ptr<LdpcCode>>())
      .def(
          "iterate",
          [](LdpcDecoder& self, ExactArray<float>& channel, int fewest, int most,
             ExactArray<float>& extrinsic) {
            const float* in = by_place(self, channel);
            float* out = by_place(self, extrinsic);
            return without_gil([&] {
              self.set_channel(in);
              const int failed = self.iterate(fewest, most);
              self.extrinsic(out);
              return std::pair(failed, self.certainty());
            });
          },
          py::arg("channel").noconvert(), "fewest"_a, "most"_a, py::arg("extrinsic").noconvert())
      .def("decisions", [](const LdpcDecoder& self, Index size) {
        std::vector<uint8_t> bits(std::max(size, self.code().span));
        without_gil([&] { self.decisions(bits.data()); });
        return to_array(std::move(bits));
      });
}

std::vector<float> header_powers(const InputArray<Complex>& symbols, const HeaderFamily& family) {
  const Index count = std::max<Index>(symbols.size() - kHeaderSymbols + 1, 0);
  sdis_gr::dsp::PlanarBuffer planar(symbols.size());
  std::vector<float> powers(count + sdis_gr::dsp::kMaxLanes);
  const Complex* items = symbols.data();
  without_gil([&] {
    sdis_gr::dsp::deinterleave(items, planar.size(), planar.at());
    correlate_headers(planar.at(), count, family, powers.data());
  });
  powers.resize(count);
  return powers;
}

}  // namespace

PYBIND11_MODULE(_kernel, module) {
  sdis_gr::dsp::require_usable_numpy();
  bind_detector(module);
  bind_ldpc(module);
  py::class_<Bch>(module, "Bch")
      .def(py::init<int, int>())
      .def(
          "encode",
          [](const Bch& self, ExactArray<uint8_t>& word) {
            self.encode(word.mutable_data(), static_cast<int>(word.size()));
          },
          py::arg("word").noconvert())
      .def(
          "correct",
          [](const Bch& self, ExactArray<uint8_t>& word) {
            return self.correct(word.mutable_data(), static_cast<int>(word.size()));
          },
          py::arg("word").noconvert());
  module.def("mix", [](const InputArray<Complex>& items, const InputArray<Complex>& starts,
                       const InputArray<Complex>& within) {
    if (starts.size() * within.size() < items.size()) {
      throw std::invalid_argument("the carrier is shorter than the items");
    }
    ExactArray<Complex> mixed(items.size());
    Complex* out = mixed.mutable_data();
    without_gil([&] { mix(items.data(), items.size(), starts.data(), within.data(), within.size(), out); });
    return mixed;
  });
  module.attr("PHASES") = kPhases;
  module.attr("CELLS") = kCells;
  module.def("sum_by_table", [](const InputArray<Complex>& symbols, const InputArray<uint8_t>& known,
                                Index block, const InputArray<Complex>& table, float cell) {
    if (known.size() < symbols.size() || block < 1 || table.size() != kCells * kCells) {
      throw std::invalid_argument("the known symbols, the block or the table has the wrong size");
    }
    return to_array(without_gil([&] {
      return sum_by_table(symbols.data(), known.data(), symbols.size(), block, table.data(), cell);
    }));
  });
  module.def("likeliest_phases", [](const InputArray<double>& logs, double variance) {
    return to_array(
        without_gil([&] { return likeliest_phases(logs.data(), logs.size() / kPhases, variance); }));
  });
  module.def("header_powers", [](const InputArray<Complex>& symbols,
                                 const std::array<float, kHeaderSymbols>& signs, bool in_quadrature) {
    return to_array(header_powers(symbols, {signs, in_quadrature}));
  });
}
