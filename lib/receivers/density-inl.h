// The density of one sample z on the scale of the constellation, and its derivatives.
//
// A pilot's density is Gaussian about its symbol. A data sample's is the mean over all the points.
// A one-bit precoder pushes receptions outwards where that does no harm, and one number, the
// *shape*, describes how far. A shape of 0 is plain Gaussian noise.
#if defined(ONEBIT_DENSITY_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef ONEBIT_DENSITY_INL_H
#undef ONEBIT_DENSITY_INL_H
#else
#define ONEBIT_DENSITY_INL_H
#endif

#include "receivers/user_frame-inl.h"

HWY_BEFORE_NAMESPACE();
namespace onebit::HWY_NAMESPACE {

// The logarithm of a density, less a constant, and its derivatives. `by_noise` is the one by the
// logarithm of the noise's deviation.
struct LogDensity {
  Vec value, by_re, by_im, by_noise, by_shape;
};

// The Fisher information in one sample whose symbol is known. The gain and the noise count by
// their logarithms.
struct KnownInformation {
  double turn, gain, noise, shape, gain_and_shape, noise_and_shape;
};

// The logarithm of a sum of `count` densities, of which component(i) gives the i-th.
template <class Component>
HWY_INLINE LogDensity mixture(size_t count, const Component& component) {
  Vec largest = component(0).value;
  for (size_t i = 1; i < count; ++i) largest = hn::Max(largest, component(i).value);
  LogDensity sums{all(0), all(0), all(0), all(0), all(0)};
  for (size_t i = 0; i < count; ++i) {
    const LogDensity one = component(i);
    const Vec weight = exp(one.value - largest);
    sums.value += weight;
    sums.by_re = hn::MulAdd(weight, one.by_re, sums.by_re);
    sums.by_im = hn::MulAdd(weight, one.by_im, sums.by_im);
    sums.by_noise = hn::MulAdd(weight, one.by_noise, sums.by_noise);
    sums.by_shape = hn::MulAdd(weight, one.by_shape, sums.by_shape);
  }
  const Vec share = all(1) / sums.value;
  return {largest + log(sums.value), sums.by_re * share, sums.by_im * share, sums.by_noise * share,
          sums.by_shape * share};
}

// For points on a circle. The noise has its given deviation along the radius, and exp(-shape) times
// that across it.
class CircleDensity {
 public:
  CircleDensity(const Alphabet& alphabet, double deviation, double shape)
      : points_(alphabet.points),
        along_(deviation),
        across_(deviation * std::exp(-shape)),
        precision_along_(float(1 / (along_ * along_))),
        precision_across_(float(1 / (across_ * across_))),
        log_area_(float(std::log(along_ * across_))) {}

  HWY_INLINE LogDensity of_pilot(ComplexVec z, ComplexVec s) const {
    const Vec along = hn::MulAdd(z.re, s.re, hn::MulSub(z.im, s.im, all(1)));
    const Vec across = hn::NegMulAdd(z.re, s.im, z.im * s.re);
    const ComplexVec pull{along * all(-precision_along_), across * all(-precision_across_)};
    const Vec across_squared = hn::Neg(across * pull.im);  // in units of its variance
    const Vec squared = hn::NegMulAdd(along, pull.re, across_squared);
    const ComplexVec gradient = times(pull, s);
    return {hn::MulSub(squared, all(-0.5f), all(log_area_)), gradient.re, gradient.im,
            squared - all(2), all(1) - across_squared};
  }

  HWY_INLINE LogDensity of_data(ComplexVec z) const {
    return mixture(points_.size(), [&](size_t i) HWY_ATTR {
      return of_pilot(z, {all(points_[i].real()), all(points_[i].imag())});
    });
  }

  KnownInformation information() const {
    return {precision_across_, precision_along_, 4, 2, 0, -2};
  }

  // What moves a sample towards another point: in narrow wedges the noise across the radius, and
  // else all of it.
  double harmful_variance() const {
    constexpr size_t kNarrowWedges = 16;
    if (points_.size() >= kNarrowWedges) return 2 * across_ * across_;
    return along_ * along_ + across_ * across_;
  }

 private:
  const std::vector<Complex>& points_;
  double along_, across_;
  float precision_along_, precision_across_, log_area_;
};

// For QAM, whose two axes are independent. The shape is the mean *overshoot*: how far a reception
// lies beyond its outermost level before the noise is added. Most overshoots are small and a few
// are large, so their distribution is taken as the sum of a near and a far Gaussian.
class GridDensity {
 public:
  GridDensity(const Alphabet& alphabet, double deviation, double shape)
      : levels_(alphabet.levels),
        border_(levels_.back() - float(alphabet.spacing / 2)),
        inner_(deviation, 0, {1, 0, 0}),
        outer_(deviation, shape, {1, 0, 1}),
        near_(deviation, shape, kNear),
        far_(deviation, shape, kFar) {}

  HWY_INLINE LogDensity of_pilot(ComplexVec z, ComplexVec s) const {
    return of_both_axes(of_known_part(z.re, s.re), of_known_part(z.im, s.im));
  }

  HWY_INLINE LogDensity of_data(ComplexVec z) const {
    return of_both_axes(of_unknown_part(z.re), of_unknown_part(z.im));
  }

  // It takes the overshoot as one Gaussian.
  KnownInformation information() const {
    const double outer_parts = 4 / double(levels_.size());  // of a sample's two parts
    const double outer_level = levels_.back() + outer_.shift;
    const double inner_power = 1 - outer_parts * levels_.back() * levels_.back();
    const double outer_precision = outer_parts * outer_.precision;
    const double gain =
        inner_power * inner_.precision + outer_level * outer_level * outer_precision;
    const double noise =
        2 * (2 - outer_parts + outer_parts * outer_.width_by_noise * outer_.width_by_noise);
    const double shape =
        outer_precision + 2 * outer_parts * outer_.width_by_shape * outer_.width_by_shape;
    return {gain, gain, noise, shape, outer_level * outer_precision, 0};
  }

  double harmful_variance() const { return 2 / double(inner_.precision); }

 private:
  // One Gaussian's share, and its mean and deviation in a distribution of mean 0 and deviation 1.
  struct Share {
    double weight, mean, deviation;
  };
  static constexpr Share kNear{0.7, -0.42, 0.5};
  static constexpr Share kFar{0.3, 0.98, 1.17};

  // One Gaussian of a level's receptions, with the noise. Its width is the logarithm of its
  // deviation, and its shift counts outwards from the level.
  struct Gaussian {
    Gaussian(double noise, double shape, const Share& share) {
      // The overshoot's deviation is about 1.3 m / (1 + 1.7 m) for a mean of m. That is a fit to
      // receptions of amp-tabu and FALM, whose means are 0.13 to 0.66.
      constexpr double kSpread = 1.3, kSaturation = 1.7;
      const double divisor = 1 + kSaturation * shape;
      const double spread = kSpread * shape / divisor;
      const double spread_by_shape = kSpread / (divisor * divisor);
      const double own = share.deviation * spread;
      const double variance = noise * noise + own * own;
      shift = float(shape + share.mean * spread);
      precision = float(1 / variance);
      log_height = float(std::log(share.weight * share.weight / variance) / 2);
      shift_by_shape = float(1 + share.mean * spread_by_shape);
      width_by_noise = float(noise * noise / variance);
      width_by_shape = float(own * share.deviation * spread_by_shape / variance);
    }
    float shift, precision, log_height, shift_by_shape, width_by_noise, width_by_shape;
  };

  // Of one part, taken as a real one. `outwards` is the sign of an outermost level, and else 0.
  static HWY_INLINE LogDensity about(Vec part, Vec level, Vec outwards, const Gaussian& gaussian) {
    const Vec miss = hn::MulAdd(outwards, all(gaussian.shift), level) - part;
    const Vec pull = miss * all(gaussian.precision);
    const Vec squared = miss * pull;
    const Vec by_width = squared - all(1);
    const Vec by_shift = hn::Neg(outwards * pull);
    return {hn::MulAdd(squared, all(-0.5f), all(gaussian.log_height)), pull, all(0),
            by_width * all(gaussian.width_by_noise),
            hn::MulAdd(by_shift, all(gaussian.shift_by_shape),
                       by_width * all(gaussian.width_by_shape))};
  }

  HWY_INLINE LogDensity of_known_part(Vec part, Vec level) const {
    const LogDensity inner = about(part, level, all(0), inner_);
    const LogDensity outer = mixture(2, [&](size_t i) HWY_ATTR {
      return about(part, level, hn::CopySign(all(1), level), i ? far_ : near_);
    });
    const auto is_inner = hn::Abs(level) < all(border_);
    return {hn::IfThenElse(is_inner, inner.value, outer.value),
            hn::IfThenElse(is_inner, inner.by_re, outer.by_re), all(0),
            hn::IfThenElse(is_inner, inner.by_noise, outer.by_noise),
            hn::IfThenElse(is_inner, inner.by_shape, outer.by_shape)};
  }

  // The inner levels come first, and then the near and the far Gaussian of each side.
  HWY_INLINE LogDensity of_unknown_part(Vec part) const {
    const size_t inner_levels = levels_.size() - 2;
    return mixture(inner_levels + 4, [&](size_t i) HWY_ATTR {
      if (i < inner_levels) return about(part, all(levels_[i + 1]), all(0), inner_);
      const float outwards = i % 2 ? 1.f : -1.f;
      const Gaussian& gaussian = i < inner_levels + 2 ? near_ : far_;
      return about(part, all(outwards * levels_.back()), all(outwards), gaussian);
    });
  }

  static HWY_INLINE LogDensity of_both_axes(const LogDensity& re, const LogDensity& im) {
    return {re.value + im.value, re.by_re, im.by_re, re.by_noise + im.by_noise,
            re.by_shape + im.by_shape};
  }

  const std::vector<float>& levels_;
  float border_;  // between the outermost level and the next
  Gaussian inner_, outer_, near_, far_;
};

}  // namespace onebit::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
#endif
