#include "sdis_gr/paper/iteration.h"

#include <algorithm>
#include <stdexcept>
#include <string>
#include <vector>

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include "sdis_gr/paper/reliability.h"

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
  for (py::ssize_t symbol = 0; symbol < count; ++symbol) {
    points.mutable_at(0, symbol) = decisions[symbol].pair / order;
    points.mutable_at(1, symbol) = decisions[symbol].pair % order;
    std::copy_n(decisions[symbol].state.begin(), kStates, history.mutable_data(symbol));
  }
  return py::make_tuple(points, history);
}

using Samples = Array<std::complex<float>>;

// Each signal is its labels, points, carriers and misses.
py::tuple weigh_decisions(const std::array<std::tuple<Array<uint8_t>, Array<uint8_t>, Samples, Samples>, kSignals>& given,
                          const std::array<std::vector<float>, kSignals>& pulses) {
  std::array<DecidedSignal, kSignals> signals;
  std::transform(given.begin(), given.end(), signals.begin(), [](const auto& each) {
    return std::apply([](const auto&... arrays) { return DecidedSignal{to_vector(arrays)...}; }, each);
  });
  const auto llrs = soft_bits(signals, pulses);
  const auto array = [](const std::vector<float>& values) { return Array<float>(static_cast<py::ssize_t>(values.size()), values.data()); };
  return py::make_tuple(array(llrs[0]), array(llrs[1]));
}

// `taps` is [phase, tap], for phases from 0 to 1 sample. The sequence is zero beyond its ends.
Samples interpolate(const Samples& sequence, const Array<double>& positions, const Array<float>& taps) {
  const py::ssize_t width = taps.shape(1);
  const auto phases = static_cast<double>(taps.shape(0) - 1);
  const auto furthest = static_cast<double>(sequence.size() + width);
  const std::complex<float>* values = sequence.data();
  Samples out(positions.size());
  std::transform(positions.data(), positions.data() + positions.size(), out.mutable_data(), [&](double position) {
    std::complex<float> sum = 0;
    if (!(std::abs(position) < furthest)) return sum;
    const double whole = std::floor(position);
    const float* row = taps.data(static_cast<py::ssize_t>(2 * (position - whole) * phases + 1) / 2);
    const py::ssize_t first = static_cast<py::ssize_t>(whole) - width / 2;
    const py::ssize_t end = std::min(width, sequence.size() - first);
    for (py::ssize_t tap = std::max<py::ssize_t>(-first, 0); tap < end; ++tap) sum += row[tap] * values[first + tap];
    return sum;
  });
  return out;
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
  module.def("soft_bits", &weigh_decisions);
  module.def("interpolate", &interpolate);
  py::class_<PulseTable, std::shared_ptr<PulseTable>>(module, "PulseTable")
      .def(py::init([](const Array<double>& terms) { return std::make_shared<PulseTable>(to_vector(terms)); }));
  py::class_<Iteration>(module, "Iteration")
      .def(py::init<const Settings&, std::shared_ptr<PulseTable>, const std::string&>())
      .def("run", &run)
      .def_property_readonly("loops", &Iteration::loops);
}

}  // namespace sdis_gr::paper
