// amp-tabu: reinforced message passing finds good signs, and a tabu search mends the least certain
// ones. docs/amp-tabu.md derives it.
#include "solvers/solvers.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "solvers/amp_tabu.cc"
#include <hwy/foreach_target.h>

#include "solvers/cell_forces-inl.h"
#include "solvers/judge-inl.h"
#include "solvers/tabu-inl.h"
#include "solvers/wedge_forces-inl.h"

HWY_BEFORE_NAMESPACE();
namespace onebit::HWY_NAMESPACE {
namespace {

template <class Regions>
class AmpSolver : public SolverState {
 public:
  AmpSolver(const Frame& frame, const AmpOptions& options, const Floats& power,
            const std::optional<Columns>& columns, Verdict* verdicts)
      : SolverState(frame),
        frame_(frame),
        options_(options),
        verdicts_(verdicts),
        dac_(frame.phases),
        regions_(frame),
        forces_(frame, regions_, power, options),
        judge_(frame),
        belief_(x),
        damped_(x) {
    if (columns) tabu_.emplace(frame, *columns, options);
    if (options.shaping > 0) quiet.emplace(frame, options.shaping);
  }

  void start(size_t vector) {
    vector_ = vector;
    run_ = 0;
    random_ = {};
    regions_.read(frame_.symbols.row(vector));
    restart();
  }

  void at_antennas() {
    float squares = 0;
    if (pool) {
      // The parts are the same for any number of threads, and so is the rounding of their sum.
      constexpr size_t kParts = 48;
      float parts[kParts];
      const auto border = [&](size_t part) { return x.half() / kLanes * part / kParts * kLanes; };
      pool->split(kParts, [&](size_t, size_t first, size_t end) HWY_ATTR {
        // Backwards, as the field's end is still in the cache, and the start of x is needed next.
        for (size_t i = end; i-- > first;) parts[i] = update_beliefs(border(i), border(i + 1));
      });
      for (const float part : parts) squares += part;
    } else {
      squares = update_beliefs(0, x.half());
    }
    variance_ = std::max(1 - squares / (2 * frame_.antennas()), 0.f);
    if (quiet) quiet->prepare(variance_, options_.user_onsager, options_.damping);
    if (++step_ == options_.iterations) dac_.round(belief_, x);
  }

  // For some antennas. Returns the sum of their means' squares.
  HWY_INLINE float update_beliefs(size_t first, size_t end) {
    const Vec keep = all(scheduled(options_.first_reinforcement, options_.last_reinforcement));
    const Vec onsager = all(onsager_ * options_.antenna_onsager);
    const Vec fresh = all(step_ ? options_.damping : 1);
    Vec squares = all(0);
    float* damped = &damped_[0];
    float* belief = &belief_[0];
    float* mean = &x[0];
    const float* g = &field[0];
    const auto believe = [&](size_t j) HWY_ATTR {
      const Vec past = hn::MulAdd(load(mean + j) - load(damped + j), fresh, load(damped + j));
      store(past, damped + j);
      return hn::MulAdd(load(belief + j), keep, hn::MulAdd(past, onsager, load(g + j)));
    };
    const size_t half = x.half();
    const auto each_sign = [&](const auto& tanh) HWY_ATTR {
      for (const size_t part : {size_t(0), half}) {
        for (size_t j = part + first; j < part + end; j += kLanes) {
          const Vec h = clip(believe(j), kMostBelief);
          store(h, belief + j);
          const Vec m = tanh(h);
          store(m, mean + j);
          squares = hn::MulAdd(m, m, squares);
        }
      }
    };
    if (dac_.one_bit() && !tabu_) {
      each_sign([](Vec h) HWY_ATTR { return all(1) - all(2) / (exp(h + h) + all(1)); });
    } else if (dac_.one_bit()) {
      // A search follows, so a rational function that is right to 0.024 will do.
      each_sign([](Vec h) HWY_ATTR {
        const Vec u = clip(h, 3);
        const Vec uu = u * u;
        return u * (uu + all(27)) / hn::MulAdd(uu, all(9), all(27));
      });
    } else {
      for (size_t n = first; n < end; n += kLanes) {
        Vec re = believe(n);
        Vec im = believe(half + n);
        // Both parts shrink alike. Clipped one by one, every belief would end on a diagonal.
        const Vec larger = hn::Max(hn::Abs(re), hn::Abs(im));
        const Vec scale = all(kMostBelief) / hn::Max(larger, all(kMostBelief));
        re = re * scale;
        im = im * scale;
        store(re, belief + n);
        store(im, belief + half + n);
        dac_.mean(re, im);
        store(re, mean + n);
        store(im, mean + half + n);
        squares = hn::MulAdd(re, re, hn::MulAdd(im, im, squares));
      }
    }
    return sum(squares);
  }

  bool at_users(Worker& worker) {
    if (step_ < options_.iterations) {
      update_forces();
      return false;
    }
    if (tabu_ ? is_best_search(worker) : is_best_run()) x.write(frame_.signs.row(vector_));
    const Verdict& best = verdicts_[vector_];
    if (++run_ == options_.runs || best.score >= options_.enough * best.aim) return true;
    restart();
    return false;
  }

 private:
  static constexpr float kMostBelief = 1e6f;  // a reinforcement over 1 would overflow otherwise

  float scheduled(float first, float last) const {
    return first + (last - first) * step_ / options_.iterations;
  }

  // These two keep the verdict on a run that is the best so far.
  bool is_best_run() {
    const Verdict verdict = judge_.verdict(regions_, y, verdicts_[vector_].aim);
    if (run_ && !(verdict.score > verdicts_[vector_].score)) return false;
    verdicts_[vector_] = verdict;
    return true;
  }

  bool is_best_search(Worker& worker) {
    if (run_ == 0) tabu_->set_scale(regions_, y);
    const float value = tabu_->search(regions_, belief_, x, y, worker);
    if (run_ && !(value > best_)) return false;
    best_ = value;
    verdicts_[vector_] =
        judge_.verdict_of_depths(regions_, tabu_->depths(), verdicts_[vector_].aim);
    return true;
  }

  void restart() {
    for (Planar* array : {&x, &y, &belief_, &damped_}) array->clear();
    step_ = 0;
    variance_ = 1;
    onsager_ = 0;
    forces_.restart();
    if (quiet) quiet->restart();
    const float scatter =
        run_ ? options_.later_scatter : std::max(forces_.scatter(), options_.least_scatter);
    if (scatter > 0) {
      for (size_t n = 0; n < frame_.antennas(); ++n) {
        belief_.re()[n] = scatter * random_.next();
        belief_.im()[n] = scatter * random_.next();
      }
    }
    update_forces();
  }

  void update_forces() {
    const Progress progress{variance_, step_ ? options_.damping : 1,
                            scheduled(options_.first_strength, options_.strength), !step_};
    float stiffness = forces_.update(y, progress, force);
    if (quiet) stiffness += quiet->stiffness(variance_);
    onsager_ += progress.fresh * (stiffness - onsager_);
  }

  const Frame& frame_;
  const AmpOptions& options_;
  Verdict* verdicts_;
  Dac dac_;
  Regions regions_;
  Forces<Regions> forces_;
  Judge<Regions> judge_;
  std::optional<Tabu<Regions>> tabu_;
  Planar belief_, damped_;  // for each sign: its log-odds over 2, and its damped mean
  size_t vector_ = 0;
  int run_ = 0;
  int step_ = 0;
  RandomStart random_;
  float variance_ = 1;
  float onsager_ = 0;
  float best_ = 0;
};

void AmpTabu(const Frame& frame, const AmpOptions& options, Verdict* verdicts,
             const Execution& execution) {
  std::optional<Columns> columns;
  if (options.candidates) columns.emplace(frame);
  const Products products(frame, execution);
  const Floats power = columns ? columns->power : products.powers(frame);
  with_regions(frame, [&](auto regions) {
    iterate<AmpSolver<RegionsOf<decltype(regions)>>>(frame, products, execution, options, power,
                                                     columns, verdicts);
  });
}

}  // namespace
}  // namespace onebit::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace onebit {
HWY_EXPORT(AmpTabu);
void amp_tabu(const Frame& frame, const AmpOptions& options, Verdict* verdicts,
              const Execution& execution) {
  HWY_DYNAMIC_DISPATCH(AmpTabu)(frame, options, verdicts, execution);
}
}  // namespace onebit
#endif
