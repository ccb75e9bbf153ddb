// pybind11 glue: arrays in, arrays out, without the GIL. No GNU Radio type crosses it.
#include "glue.h"
#include "support/arrays.h"

namespace py = pybind11;
using namespace onebit;

PYBIND11_MODULE(_native, m) {
  m.def("simd_targets", &simd_targets);
  m.def("use_simd_target", &use_simd_target);

  // The owners of the std::shared_ptr inside another pybind11 module's object. GNU Radio has no
  // other way to say whether a flowgraph still holds a block. This reads pybind11's private
  // layout, so it gives None for an object that does not look as expected.
  m.def("shared_owners", [](const py::handle& object) -> std::optional<long> {
    const auto* instance = reinterpret_cast<const py::detail::instance*>(object.ptr());
    if (size_t(Py_TYPE(object.ptr())->tp_basicsize) < sizeof(*instance)) return std::nullopt;
    const auto& slots = instance->simple_value_holder;
    if (!instance->simple_layout || !slots[0] || slots[0] != slots[1] || !slots[2])
      return std::nullopt;
    return std::launder(reinterpret_cast<const std::shared_ptr<void>*>(&slots[1]))->use_count();
  });

  glue::bind_arrays(m);
  glue::bind_coding(m);
  glue::bind_link(m);
  glue::bind_receivers(m);
  glue::bind_solvers(m);
}
