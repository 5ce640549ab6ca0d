#include "sdis_gr/paper/iteration.h"

#include <algorithm>
#include <cstring>
#include <stdexcept>
#include <string>
#include <vector>

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include "sdis_gr/paper/examination.h"

namespace py = pybind11;

namespace sdis_gr::paper {
namespace {

template <typename Item>
using Array = py::array_t<Item, py::array::c_style | py::array::forcecast>;

template <typename Item>
std::vector<Item> to_vector(const Array<Item>& array) {
  return {array.data(), array.data() + array.size()};
}

// `points` is [signal, symbol].
std::vector<Iteration::Pair> to_pairs(const Array<uint8_t>& points, const Settings& settings) {
  std::vector<Iteration::Pair> pairs;
  for (py::ssize_t symbol = 0; symbol < points.shape(1); ++symbol) {
    const int pair = points.at(0, symbol) * settings.orders[1] + points.at(1, symbol);
    if (pair >= settings.pairs()) throw std::invalid_argument("a fed-back point is not in the constellation");
    pairs.push_back(static_cast<Iteration::Pair>(pair));
  }
  return pairs;
}

py::tuple run(Iteration& iteration, const Array<Complex>& samples, const Array<uint8_t>& feedback, bool end) {
  const auto received = to_vector(samples);
  const auto pairs = to_pairs(feedback, iteration.settings());
  std::vector<Iteration::Decision> decisions;
  {
    const py::gil_scoped_release released;
    decisions = iteration.run(received, pairs, end);
  }
  const auto count = static_cast<py::ssize_t>(decisions.size());
  Array<uint8_t> points({py::ssize_t{kSignals}, count});
  Array<double> history({count, py::ssize_t{kSignals}, py::ssize_t{kStatesPerSignal}});
  const int order = iteration.settings().orders[1];
  auto point = points.mutable_unchecked<2>();
  double* states = history.mutable_data();
  for (py::ssize_t symbol = 0; symbol < count; ++symbol) {
    point(0, symbol) = decisions[symbol].pair / order;
    point(1, symbol) = decisions[symbol].pair % order;
    states = std::copy(decisions[symbol].state.begin(), decisions[symbol].state.end(), states);
  }
  return py::make_tuple(points, history);
}

template <typename Item>
Array<Item> to_array(const std::vector<Item>& items) {
  return Array<Item>(static_cast<py::ssize_t>(items.size()), items.data());
}

Array<std::complex<float>> interpolate(const Interpolator& filter, const Array<std::complex<float>>& sequence,
                                       double first, double step, size_t count) {
  return to_array(filter(to_vector(sequence), count,
                         [&](size_t index) { return first + step * static_cast<double>(index); }));
}

// `points` and `history` are as `run` gives them.
py::tuple examine_block(const Array<std::complex<float>>& filtered,
                        const std::array<Array<uint8_t>, kSignals>& labels, const Array<uint8_t>& points,
                        const Array<double>& history, double noise, const Interpolator& shaped,
                        const Interpolator& between) {
  DetectedBlock block{to_vector(filtered), {}, {}, std::vector<State>(history.size() / kStates), noise};
  std::memcpy(block.history.data(), history.data(), block.history.size() * sizeof(State));
  for (int signal = 0; signal < kSignals; ++signal) {
    block.labels[signal] = to_vector(labels[signal]);
    block.points[signal].assign(points.data(signal), points.data(signal) + points.shape(1));
  }
  const Examination found = examine(block, shaped, between);
  return py::make_tuple(to_array(found.misfit),
                        py::make_tuple(to_array(found.estimates[0]), to_array(found.estimates[1])),
                        py::make_tuple(to_array(found.llrs[0]), to_array(found.llrs[1])));
}

void bind_settings(py::module_& module) {
  py::class_<Settings>(module, "Settings")
      .def(py::init())
      .def_readwrite("orders", &Settings::orders)
      .def_readwrite("samples_per_symbol", &Settings::samples_per_symbol)
      .def_readwrite("window", &Settings::window)
      .def_readwrite("paths", &Settings::paths)
      .def_readwrite("max_loops", &Settings::max_loops)
      .def_readwrite("causal", &Settings::causal)
      .def_readwrite("noncausal", &Settings::noncausal)
      .def_readwrite("causal_compensation", &Settings::causal_compensation)
      .def_readwrite("noncausal_compensation", &Settings::noncausal_compensation)
      .def_readwrite("bias", &Settings::bias)
      .def_readwrite("noise", &Settings::noise)
      .def_readwrite("with_feedback", &Settings::with_feedback)
      .def_readwrite("state", &Settings::state)
      .def_readwrite("sweep", &Settings::sweep)
      .def_readwrite("slide", &Settings::slide)
      .def_readwrite("tracking", &Settings::tracking)
      .def_readwrite("scaling", &Settings::scaling)
      .def_readwrite("delay", &Settings::delay)
      .def_readwrite("variances", &Settings::variances)
      .def_readwrite("process_noise", &Settings::process_noise)
      .def_readwrite("process_noise_interval", &Settings::process_noise_interval);
}

}  // namespace

PYBIND11_MODULE(_kernel, module) {
  module.attr("CELLS_PER_SYMBOL") = PulseTable::kCellsPerSymbol;
  module.attr("PULSE_TERMS") = PulseTable::kTerms;
  module.attr("PULSE_REACH") = PulseTable::kReach;
  module.def("targets", &Arithmetic::targets);
  bind_settings(module);
  module.def("examine", &examine_block);
  py::class_<Interpolator>(module, "Interpolator")
      .def(py::init([](const Array<float>& taps, int reach) { return Interpolator(to_vector(taps), reach); }))
      .def("__call__", &interpolate);
  py::class_<PulseTable, std::shared_ptr<PulseTable>>(module, "PulseTable")
      .def(py::init(
          [](const Array<double>& terms) { return std::make_shared<PulseTable>(to_vector(terms)); }));
  py::class_<Iteration>(module, "Iteration")
      .def(py::init<const Settings&, std::shared_ptr<PulseTable>, const std::string&>())
      .def("run", &run)
      .def_property_readonly("loops", &Iteration::loops);
}

}  // namespace sdis_gr::paper
