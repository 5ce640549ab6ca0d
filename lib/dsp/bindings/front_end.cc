#include "sdis_gr/dsp/front_end.h"

#include "dsp/bindings/arrays.h"
#include "sdis_gr/dsp/clicks.h"
#include "sdis_gr/dsp/interpolation.h"

PYBIND11_MODULE(_kernel, module) {
  using namespace sdis_gr::dsp;
  using namespace py::literals;
  require_usable_numpy();
  py::class_<FrontEnd>(module, "FrontEnd")
      .def(py::init([](double frequency, double step, double passband, double stopband, double scale,
                       std::complex<double> dc, double dc_weight) {
             return FrontEnd({frequency, step, passband, stopband, scale, dc, dc_weight});
           }),
           py::kw_only(), "frequency"_a, "step"_a, "passband"_a, "stopband"_a = 0, "scale"_a, "dc"_a,
           "dc_weight"_a)
      .def(
          "push",
          [](FrontEnd& self, const std::vector<InputArray<Complex>>& arrays, Index frame) {
            std::vector<FrontEnd::Part> parts;
            parts.reserve(arrays.size());
            for (const auto& samples : arrays) {
              parts.push_back({samples.data(), samples.size()});
            }
            return to_array(without_gil([&] { return self.push(parts, frame); }));
          },
          "parts"_a, "frame"_a = 0)
      .def("flush", [](FrontEnd& self) { return to_array(without_gil([&] { return self.flush(); })); });
  py::class_<LowPassBank>(module, "FilterBank")
      .def(py::init<double, Index, Index>(), py::kw_only(), "width"_a, "length"_a, "phases"_a)
      .def(py::init<const std::vector<float>&, Index>(), "response"_a, "phases"_a)
      .def("at", [](const LowPassBank& self, const InputArray<Complex>& samples, double first, double step,
                    Index count) {
        return to_array(without_gil(
            [&] { return interpolate(self, samples.data(), samples.size(), first, step, count); }));
      });
  module.def("find_clicks", [](const InputArray<Complex>& samples, Index block, Index frame) {
    return to_array(without_gil([&] { return find_clicks(samples.data(), samples.size(), block, frame); }));
  });
}
