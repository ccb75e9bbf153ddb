// The tabu search on its own, from the signs of any method.
#include "kernels.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "polish.cc"
#include <hwy/foreach_target.h>

#include "tabu-inl.h"

HWY_BEFORE_NAMESPACE();
namespace onebit::HWY_NAMESPACE {
namespace {

void Polish(const Frame& frame, const std::vector<View<const Complex>>& starts, int flips,
            const Execution& execution) {
  const Columns columns(frame);
  const Matrix forth(frame.channel, Matrix::kPlain, Products::amplitude(frame));
  share(frame.vectors(), execution, [&](Worker& worker) {
    // Nothing says which signs are doubtful here, so all are searched.
    Tabu tabu(frame, columns, 2 * frame.antennas());
    Wedges wedges(frame);
    Planar x(frame.antennas()), y(frame.users());
    Planar *in = &x, *out = &y;
    Floats workspace = forth.workspace();
    while (const auto vector = worker.claim()) {
      wedges.read(frame.symbols.row(*vector));
      float best = 0;
      for (size_t i = 0; i < starts.size(); ++i) {
        x.read(starts[i].row(*vector));
        x.take_signs(x);
        forth.apply(&in, &out, 1, workspace);
        if (!i) tabu.set_scale(wedges, y);
        const float value = tabu.search(wedges, x, x, y, flips, worker);
        if (!i || value > best) best = value, x.write_signs(frame.signs.row(*vector));
      }
    }
  });
}

}  // namespace
}  // namespace onebit::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace onebit {
HWY_EXPORT(Polish);
void polish(const Frame& frame, const std::vector<View<const Complex>>& starts, int flips,
            const Execution& execution) {
  HWY_DYNAMIC_DISPATCH(Polish)(frame, starts, flips, execution);
}
}  // namespace onebit
#endif
