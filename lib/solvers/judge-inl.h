// How good an answer is, from its receptions without noise. docs/amp-tabu.md defines the terms.
#if defined(ONEBIT_JUDGE_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef ONEBIT_JUDGE_INL_H
#undef ONEBIT_JUDGE_INL_H
#else
#define ONEBIT_JUDGE_INL_H
#endif

#include <algorithm>

#include "regions/cell-inl.h"
#include "solvers/solvers.h"

HWY_BEFORE_NAMESPACE();
namespace onebit::HWY_NAMESPACE {

template <class Regions>
class Judge {
 public:
  explicit Judge(const Frame& frame) : depth_(edge_array<Regions>(frame)), terms_(depth_) {}

  // An `aim` of 0 asks for the one that these receptions suggest.
  Verdict verdict(const Regions& regions, const Planar& y, float aim) {
    regions.depths(y, depth_);
    return verdict_of_depths(regions, depth_, aim);
  }

  Verdict verdict_of_depths(const Regions& regions, const Planar& depth, float aim) {
    float* sizes = &terms_[0];
    size_t edges = 0;
    for (size_t e = 0; e < depth.size(); ++e) {
      sizes[edges] = std::abs(depth[e]);
      edges += sizes[edges] < kIdle / 2;
    }
    if (!edges) return {1, 1, 1};
    if (aim == 0) aim = suggested_aim(regions, sizes, edges);
    const SoftMin soft(depth, kTailSlope / aim, terms_);
    return {aim, soft.depth() + std::log(float(edges)) / soft.sharpness, soft.shallowest};
  }

 private:
  // A Gaussian tail near a BER of 1e-4 falls by about e^12 over the typical depth.
  static constexpr float kTailSlope = 12;

  static float suggested_aim(const Cells& cells, float*, size_t) { return cells.reach; }

  // The depth that three quarters of the edges exceed. The others hold the answer back.
  static float suggested_aim(const Wedges&, float* sizes, size_t edges) {
    std::nth_element(sizes, sizes + edges / 4, sizes + edges);
    return sizes[edges / 4] + 1e-12f;
  }

  Planar depth_, terms_;
};

}  // namespace onebit::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
#endif
