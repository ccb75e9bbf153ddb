// What the bindings share: arrays as views, and running a kernel without the GIL.
#pragma once

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <thread>

#include "support/job.h"

namespace onebit::glue {

namespace py = pybind11;

template <class T>
using ArrayOf = py::array_t<T, py::array::c_style | py::array::forcecast>;
using Array = ArrayOf<Complex>;

inline void require(bool holds) {
  if (!holds) throw py::value_error("a kernel's arguments do not fit each other");
}

inline View<const Complex> view(const Array& array) {
  require(array.ndim() == 2 && array.shape(1));
  return {array.data(), size_t(array.shape(0)), size_t(array.shape(1))};
}

inline View<Complex> mutable_view(Array& array) {
  return {array.mutable_data(), size_t(array.shape(0)), size_t(array.shape(1))};
}

// Matrix `index` of a stack of them.
inline View<const Complex> layer(const Array& stack, size_t index) {
  const size_t rows = stack.shape(1);
  const size_t cols = stack.shape(2);
  return {stack.data() + index * rows * cols, rows, cols};
}

// The runs of vectors that share a frame. `frames` has each vector's place in `stack`.
inline std::vector<Piece> pieces(const Array& stack, const ArrayOf<int64_t>& frames,
                                 size_t vectors) {
  require(stack.ndim() == 3 && stack.shape(1) && stack.shape(2) &&
          size_t(frames.size()) == vectors);
  std::vector<Piece> found;
  for (size_t t = 0; t < vectors; ++t) {
    const size_t frame = frames.data()[t];
    if (found.empty() || found.back().frame != frame) {
      require(frame < size_t(stack.shape(0)));
      found.push_back({frame, t, 0});
    }
    ++found.back().count;
  }
  return found;
}

// Lets go of the GIL for as long as it lives.
class ReleasedGil {
 public:
  ReleasedGil() { release(); }
  ~ReleasedGil() { regain(); }
  ReleasedGil(const ReleasedGil&) = delete;

  void release() { state_ = PyEval_SaveThread(); }

  // Once Python is exiting, it ends a daemon thread that asks for the GIL, by unwinding its stack.
  // That would abort the process, so the thread sleeps instead, as it does from Python 3.14 on.
  void regain() {
    struct SleepIfUnwound {
      bool has_returned = false;
      ~SleepIfUnwound() {
        while (!has_returned) std::this_thread::sleep_for(std::chrono::hours(1));
      }
    } guard;
    PyEval_RestoreThread(state_);
    guard.has_returned = true;
  }

 private:
  PyThreadState* state_;
};

// Runs `work` without the GIL, unless it is so small that it is over sooner than the GIL would be
// handed back.
template <class Work>
void without_gil(bool worth_it, const Work& work) {
  if (!worth_it) return work();
  ReleasedGil released;
  work();
}

// Runs `kernel` without the GIL. `caller` is a bindings.Execution. Ctrl-C, or an exception from
// its raise_if_cancelled(), abandons the kernel and is raised here.
template <class Kernel>
void run(const py::object& caller, const Kernel& kernel) {
  std::exception_ptr interruption;
  const size_t threads = caller.attr("threads").cast<size_t>();
  {
    ReleasedGil released;
    const auto interrupted = [&] {
      released.regain();
      try {
        if (PyErr_CheckSignals()) throw py::error_already_set();
        caller.attr("raise_if_cancelled")();
      } catch (...) {
        interruption = std::current_exception();
      }
      released.release();
      return bool(interruption);
    };
    kernel(Execution{threads, interrupted});
  }
  if (interruption) std::rethrow_exception(interruption);
}

void bind_arrays(py::module_& m);
void bind_coding(py::module_& m);
void bind_link(py::module_& m);
void bind_receivers(py::module_& m);
void bind_solvers(py::module_& m);

}  // namespace onebit::glue
