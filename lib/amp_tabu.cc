// amp-tabu: reinforced message passing finds good signs, and a tabu search mends the doubtful
// ones. docs/amp-tabu.md derives it.
#include "kernels.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "amp_tabu.cc"
#include <hwy/foreach_target.h>

#include "tabu-inl.h"

HWY_BEFORE_NAMESPACE();
namespace onebit::HWY_NAMESPACE {
namespace {

// phi(r) / Phi(r), to 0.3%, from Borjesson and Sundberg's form of the Gaussian tail.
HWY_INLINE Vec mills_ratio(Vec r) {
  const Vec root = hn::Sqrt(hn::MulAdd(r, r, all(5.51f)));
  const Vec tail = hn::MulAdd(hn::Abs(r), all(0.661f), root * all(0.339f));
  const Vec density = exp(r * r * all(-0.5f)) * all(0.39894228f);
  return hn::IfThenElse(r < all(0), tail, density * tail / (tail - density));
}

// A Gaussian stand-in for the constraint "this edge's depth exceeds the aim".
struct Site {
  Vec precision, shift;
};

// Expectation propagation for one edge, given the other's site. The two depths have the means
// `own` and `other`, unit variance and the correlation rho.
HWY_INLINE Site fit_site(Vec own, Vec other, Vec rho, Site given) {
  const Vec weight = rho / (all(1) + given.precision);
  const Vec mean = hn::MulAdd(hn::NegMulAdd(given.precision, other, given.shift), weight, own);
  const Vec variance = hn::NegMulAdd(rho * weight, given.precision, all(1));
  const Vec deviation = hn::Sqrt(variance), r = mean / deviation, mills = mills_ratio(r);
  const Vec cut = hn::Min(hn::Max(mills * (mills + r), all(0)), all(0.97f));
  const Vec scale = all(1) / hn::NegMulAdd(cut, variance, variance);
  return {cut * scale, hn::MulAdd(cut, mean, deviation * mills) * scale};
}

// Sites are kept as a Planar of precisions and shifts.
HWY_INLINE Site site(const Planar& sites, size_t k) {
  return {load(sites.re() + k), load(sites.im() + k)};
}

// One fit is a long chain of roots and quotients. In a loop of their own, several users' overlap.
void fit_sites(const float* own, const float* other, Vec rho, const Planar& given, Planar& fitted) {
  for (size_t k = 0; k < given.half(); k += kLanes) {
    const Site fit = fit_site(load(own + k), load(other + k), rho, site(given, k));
    store(fit.precision, fitted.re() + k), store(fit.shift, fitted.im() + k);
  }
}

class AmpSolver : public Exchange {
 public:
  AmpSolver(const Frame& frame, const AmpOptions& options, const Columns& columns, Health* health)
      : Exchange(frame),
        frame_(frame),
        options_(options),
        columns_(columns),
        health_(health),
        wedges_(frame),
        tabu_(frame, columns, options.tabu.candidates),
        belief_(x),
        damped_(x),
        force_(y),
        cavity_(y),
        first_sites_(y),
        second_sites_(y),
        inverse_(y.half()) {}

  void start(size_t vector) {
    vector_ = vector, run_ = 0, random_ = 1;
    wedges_.read(frame_.symbols.row(vector));
    restart();
  }

  void at_antennas() {
    const Vec keep = all(scheduled(kFirstReinforcement, options_.reinforcement));
    const Vec onsager = all(onsager_);
    const Vec fresh = all(step_ ? options_.damping : 1);
    Vec squares = all(0);
    float *damped = &damped_[0], *belief = &belief_[0], *mean = &x[0];
    const float* g = &field[0];
    for (size_t j = 0, end = x.size(); j < end; j += kLanes) {
      const Vec past = hn::MulAdd(load(mean + j) - load(damped + j), fresh, load(damped + j));
      const Vec h = hn::MulAdd(load(belief + j), keep, hn::MulAdd(past, onsager, load(g + j)));
      // tanh, to 0.024, as a rational function that reaches 1 at 3.
      const Vec u = clip(h, 3), uu = u * u;
      const Vec m = u * (uu + all(27)) / hn::MulAdd(uu, all(9), all(27));
      store(past, damped + j), store(clip(h, 1e6f), belief + j), store(m, mean + j);
      squares = hn::MulAdd(m, m, squares);
    }
    variance_ = std::max(1 - sum(squares) / (2 * frame_.antennas()), 0.f);
    if (++step_ == options_.iterations) x.take_signs(belief_);
  }

  bool at_users(Worker& worker) {
    if (step_ < options_.iterations) {
      update_forces();
      return false;
    }
    if (!run_) tabu_.set_scale(wedges_, y);
    const float value = tabu_.search(wedges_, belief_, x, y, options_.tabu.flips, worker);
    if (!run_) health_[vector_] = health(tabu_.shallowest());
    if (!run_ || value > best_) {
      best_ = value;
      x.write_signs(frame_.signs.row(vector_));
    }
    if (++run_ == options_.runs) return true;
    restart();
    return false;
  }

 private:
  static constexpr float kFirstAim = 0.55f;  // of the margin that orthogonal users would have
  static constexpr float kFirstStrength = 1.18f, kFirstReinforcement = 0.46f;
  static constexpr float kSteering = 1.2f;
  static constexpr float kFarthest = 25;  // deviations between a cavity and its edge
  static constexpr float kScatter = 3;    // of the beliefs that later runs start from

  float scheduled(float first, float last) const {
    return first + (last - first) * step_ / options_.iterations;
  }

  // Weighting the edges by their forces gives a depth that no vector in the box can exceed.
  Health health(float reached) const {
    float apart = 0, weight = 0;
    for (size_t k = 0; k < frame_.users(); ++k) {
      apart += columns_.power[k] * (pull.re()[k] * pull.re()[k] + pull.im()[k] * pull.im()[k]);
      weight += force_.re()[k] + force_.im()[k];
    }
    if (apart == 0) return {1, 0};
    Vec sizes = all(0);
    for (size_t j = 0; j < field.size(); j += kLanes) sizes = sizes + hn::Abs(load(&field[j]));
    const float reach = sum(sizes) / weight;
    return {dot(field, field) / apart,
            (reach - reached) / tabu_.grain() / std::sqrt(float(frame_.users()))};
  }

  void restart() {
    for (Planar* array : {&x, &y, &belief_, &damped_, &force_, &second_sites_}) array->clear();
    step_ = 0, variance_ = 1, onsager_ = 0;
    float weakness = 0;
    for (size_t k = 0; k < frame_.users(); ++k)
      if (!wedges_.idle[k]) weakness += 1 / (columns_.power[k] + 1e-20f);
    aim_ = weakness ? kFirstAim * wedges_.sin * std::sqrt(2 * frame_.antennas() / weakness) : 0;
    if (run_) {
      for (size_t n = 0; n < frame_.antennas(); ++n) {
        for (float* part : {belief_.re(), belief_.im()}) {
          random_ = random_ * 1664525 + 1013904223;
          part[n] = kScatter * (float(random_ >> 8) / (1 << 23) - 1);
        }
      }
    }
    update_forces();
  }

  // Each depth without what its user's own force has caused, in deviations beyond the aim.
  void find_cavities(Vec rho) {
    const Vec spread = all(variance_ + options_.variance_floor);
    // BPSK has one edge, not two.
    const Vec first_aim = all(aim_), second_aim = all(wedges_.cos ? aim_ : -Wedges::kIdle);
    for (size_t k = 0; k < y.half(); k += kLanes) {
      const Vec V = hn::MulAdd(load(&columns_.power[k]), spread, all(1e-14f));
      const Vec inverse = all(1) / hn::Sqrt(V);
      const Vec f1 = load(force_.re() + k), f2 = load(force_.im() + k);
      Vec a, b;
      wedges_.depths(y, k, a, b);
      a = (hn::NegMulAdd(V, hn::MulAdd(rho, f2, f1), a) - first_aim) * inverse;
      b = (hn::NegMulAdd(V, hn::MulAdd(rho, f1, f2), b) - second_aim) * inverse;
      store(clip(a, kFarthest), cavity_.re() + k), store(clip(b, kFarthest), cavity_.im() + k);
      store(inverse, &inverse_[k]);
    }
  }

  void update_forces() {
    const float correlation =
        wedges_.cos ? wedges_.sin * wedges_.sin - wedges_.cos * wedges_.cos : 0;
    const float fresh = step_ ? options_.damping : 1;
    const Vec rho = all(correlation), one = all(1);
    find_cavities(rho);
    for (int sweep = step_ ? 1 : 2; sweep--;) {
      fit_sites(cavity_.re(), cavity_.im(), rho, second_sites_, first_sites_);
      fit_sites(cavity_.im(), cavity_.re(), rho, first_sites_, second_sites_);
    }
    Vec stiffness = all(0), effort = all(0), slope = all(0);
    for (size_t k = 0; k < y.half(); k += kLanes) {
      const Vec power = load(&columns_.power[k]), inverse = load(&inverse_[k]);
      const Vec a = load(cavity_.re() + k), b = load(cavity_.im() + k);
      const Site first = site(first_sites_, k), two = site(second_sites_, k);
      Vec f1 = load(force_.re() + k), f2 = load(force_.im() + k);
      // The force on each edge is how far the sites move the mean, over the variance.
      const Vec t1 = first.precision, t2 = two.precision;
      const Vec coupling = t1 * t2 * all(1 - correlation * correlation);
      const Vec by_det = one / (one + t1 + t2 + coupling);
      const Vec e1 = hn::NegMulAdd(t1, a, first.shift), e2 = hn::NegMulAdd(t2, b, two.shift);
      const Vec g1 = ((one + t2) * e1 - rho * t1 * e2) * by_det * inverse;
      const Vec g2 = ((one + t1) * e2 - rho * t2 * e1) * by_det * inverse;
      const Vec firm = (t1 + t2 + coupling + coupling) * by_det * inverse * inverse;
      f1 = hn::MulAdd(g1 - f1, all(fresh), f1), f2 = hn::MulAdd(g2 - f2, all(fresh), f2);
      store(f1, force_.re() + k), store(f2, force_.im() + k);
      wedges_.push(f1, f2, k, pull);
      stiffness = hn::MulAdd(firm, power, stiffness);
      effort = hn::MulAdd(g1 * g1 + g2 * g2 + all(2) * rho * g1 * g2, power, effort);
      // How fast the effort grows with the aim.
      const Vec r1 = t1 * (one + t2 - rho * t2) * by_det, r2 = t2 * (one + t1 - rho * t1) * by_det;
      slope =
          hn::MulAdd((g1 + rho * g2) * r1 + (g2 + rho * g1) * r2, inverse * inverse * power, slope);
    }
    const float signs = 2.f * frame_.antennas();
    onsager_ += fresh * (sum(stiffness) / signs - onsager_);
    // A Newton step on the aim, so that the field keeps its scheduled strength.
    const float strength = std::sqrt(sum(effort) / signs), rate = sum(slope) / signs;
    const float lack = scheduled(kFirstStrength, options_.strength) - strength;
    if (rate > 0) aim_ += kSteering * std::min(lack, 2 * strength) * strength / rate;
  }

  const Frame& frame_;
  const AmpOptions& options_;
  const Columns& columns_;
  Health* health_;
  Wedges wedges_;
  Tabu tabu_;
  Planar belief_, damped_;  // for each sign: its log-odds over 2, and its damped mean
  Planar force_, cavity_;   // for each edge
  Planar first_sites_, second_sites_;
  Floats inverse_;  // for each user, one over the deviation of its depths
  size_t vector_ = 0;
  int run_ = 0, step_ = 0;
  uint32_t random_ = 1;
  float variance_ = 1, onsager_ = 0, aim_ = 0, best_ = 0;
};

void AmpTabu(const Frame& frame, const AmpOptions& options, Health* health,
             const Execution& execution) {
  iterate<AmpSolver>(frame, Products(frame), execution, options, Columns(frame), health);
}

}  // namespace
}  // namespace onebit::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace onebit {
HWY_EXPORT(AmpTabu);
void amp_tabu(const Frame& frame, const AmpOptions& options, Health* health,
              const Execution& execution) {
  HWY_DYNAMIC_DISPATCH(AmpTabu)(frame, options, health, execution);
}
}  // namespace onebit
#endif
