// The tabu search on its own, from the signs of any method.
#include "solvers/solvers.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "solvers/polish.cc"
#include <hwy/foreach_target.h>

#include "solvers/tabu-inl.h"

HWY_BEFORE_NAMESPACE();
namespace onebit::HWY_NAMESPACE {
namespace {

template <class Regions>
void polish_in(const Frame& frame, View<const Complex> starts, const AmpOptions& search,
               const Execution& execution) {
  const Columns columns(frame);
  const Matrix forward(frame.channel, Matrix::kPlain, amplitude(frame));
  run_tasks(frame.vectors(), execution, [&](Worker& worker) {
    // Nothing says which signs are doubtful here, so all are searched.
    AmpOptions options = search;
    options.candidates = int(2 * frame.antennas());
    Tabu<Regions> tabu(frame, columns, options);
    Regions regions(frame);
    const Dac dac(frame.phases);
    Planar start(frame.antennas()), x(start), y(frame.users());
    Planar* in = &x;
    Planar* out = &y;
    Floats workspace = forward.workspace();
    while (const auto vector = worker.claim()) {
      regions.read(frame.symbols.row(*vector));
      start.read(starts.row(*vector));
      dac.round(start, x);
      forward.apply(&in, &out, 1, workspace);
      tabu.set_scale(regions, y);
      tabu.search(regions, dac.one_bit() ? x : start, x, y, worker);
      // A search turns an antenna by one step at most, so finer DACs get more, to either side.
      for (int round = 0; round < dac.phases && !dac.one_bit(); ++round) {
        for (size_t n = 0; n < frame.antennas(); ++n)
          start.set(n, x.at(n) * Complex(1, (round + n) % 2 ? 0.1f : -0.1f));
        forward.apply(&in, &out, 1, workspace);
        tabu.search(regions, start, x, y, worker);
      }
      x.write(frame.signs.row(*vector));
    }
  });
}

void Polish(const Frame& frame, View<const Complex> starts, const AmpOptions& search,
            const Execution& execution) {
  with_regions(frame, [&](auto regions) {
    polish_in<RegionsOf<decltype(regions)>>(frame, starts, search, execution);
  });
}

}  // namespace
}  // namespace onebit::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace onebit {
HWY_EXPORT(Polish);
void polish(const Frame& frame, View<const Complex> starts, const AmpOptions& search,
            const Execution& execution) {
  HWY_DYNAMIC_DISPATCH(Polish)(frame, starts, search, execution);
}
}  // namespace onebit
#endif
