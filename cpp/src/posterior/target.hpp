// The prior over models, slabs and the background.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>

#include "core/types.hpp"
#include "models/gram_cache.hpp"
#include "posterior/background.hpp"
#include "slabwise/posterior.hpp"

namespace slabwise::posterior {

constexpr Index most_enumerated = 20;
/// Where each effect has a slab of its own, it is one of this many.
constexpr int most_slabs = 4;
using BySlab = Eigen::Array<double, Eigen::Dynamic, 1, Eigen::ColMajor, most_slabs, 1>;

/// Their variances on the scale of z-scores: effects of about 4, 8 and 20, after the widest.
inline Eigen::Array4d z_scale_slabs(double widest) { return {widest, 400, 60, 15}; }
inline Eigen::Array4d own_slab_weights() { return {0.1, 0.2, 0.35, 0.35}; }
/// For a locus whose largest squared z-score is `peak`, of `n` samples.
[[nodiscard]] double widest_z_scale_slab(double peak, double n);

/// What a fit learns from.
struct Source {
  GramCache& gram;
  /// Gives the purity and the duplicates. It is `gram` unless the data were reweighted.
  GramCache& correlations;
  /// A model to start from, for a design whose columns differ in norm.
  std::optional<Columns> start;
  /// Columns that were screened out beforehand. They count in the prior as if they were there.
  double n_unseen = 0;
  /// A sweep costs about the square of the model's size. Up to this size it counts as one.
  double ordinary_size = 50;
  /// The ridges of the four slabs, the widest first, for a fit that chooses its own.
  std::optional<Eigen::Array4d> slab_ridges = std::nullopt;
  /// For chains with slabs and a likelihood of their own. The target is then the prior over models.
  bool prior_only = false;
};

/// A slab's variance g, over the noise's, enters as the ridge 1 / g. With a shared slab the levels
/// are its nine values. Otherwise they are the background's, every level has the ridge of the
/// widest slab, and an effect with a narrower one has an extra ridge.
class Target {
 public:
  /// Checks the options.
  Target(const Source& source, const Options& options);
  /// The models of `whole` that lie within some of its candidates, with other weights for these.
  /// `gram` is theirs. It serves a chain, and has no start.
  Target(const Target& whole, GramCache& gram, const Columns& columns, Vector weights);

  [[nodiscard]] GramCache& gram() const { return source_.gram; }
  [[nodiscard]] GramCache& correlations() const { return source_.correlations; }
  [[nodiscard]] const Design& design() const { return gram().design(); }
  [[nodiscard]] Runtime& runtime() const { return gram().runtime(); }
  [[nodiscard]] const Options& options() const { return options_; }

  /// The columns that vary and have a positive prior weight.
  [[nodiscard]] const Columns& candidates() const { return candidates_; }
  /// With mean 1 over the candidates, and 0 elsewhere.
  [[nodiscard]] const Vector& weights() const { return weights_; }
  [[nodiscard]] Index max_size() const { return max_size_; }
  [[nodiscard]] double degrees_of_freedom() const { return design().yty() - 1; }
  /// What a sweep of a model of `size` columns counts for, against `max_sweeps`.
  [[nodiscard]] double sweep_cost(Index size) const {
    return std::max(1.0, std::pow(static_cast<double>(size) / source_.ordinary_size, 2));
  }
  [[nodiscard]] bool enumerates() const { return enumerates_; }
  /// A good model, unless the fit `enumerates`.
  [[nodiscard]] const Columns& start() const { return start_; }
  /// What it leaves of the variance of y, where each effect has its own slab.
  [[nodiscard]] double start_noise_variance() const { return start_noise_variance_; }

  [[nodiscard]] const BackgroundLevels& background() const { return *background_; }
  [[nodiscard]] const ByLevel& ridges() const { return ridges_; }
  /// A model's posterior at a level is its prior, its Bayes factor there, and the exp of this.
  /// They make the empty model's sum 1.
  [[nodiscard]] const ByLevel& log_level_weights() const { return log_level_weights_; }
  /// y'y at each level.
  [[nodiscard]] const ByLevel& totals() const { return totals_; }

  /// The widest slab comes first.
  [[nodiscard]] const BySlab& extra_ridges() const { return extra_ridges_; }
  [[nodiscard]] const BySlab& slab_weights() const { return slab_weights_; }
  /// Of a column that joins a model, whose `unexplained` and `rss` are those of `RidgeModel`.
  [[nodiscard]] BySlab slab_probabilities(double ridge, double unexplained, double score,
                                          double rss) const;

  /// The prior odds of adding a column of weight 1 to a model of `size` columns.
  [[nodiscard]] double addition_odds(Index size) const;
  /// Relative to the empty model.
  [[nodiscard]] double log_prior(const Columns& model) const;
  /// Of all other models together, relative to the empty one.
  [[nodiscard]] double log_prior_of_any() const;

 private:
  void set_weights();
  /// Also decides between enumeration and sampling.
  [[nodiscard]] bool shares_slab();
  void find_start();
  /// Returns extra ridges that suit the effects of `start_`.
  std::vector<double> set_own_slabs();
  void set_levels(std::shared_ptr<const Spectrum> spectrum);
  void set_background(const std::vector<double>& start_extras);

  Source source_;
  const Options& options_;
  Columns candidates_;
  Vector weights_;
  Index max_size_ = 0;
  /// The inclusion rate is Beta(1, b).
  double b_ = 1;
  std::vector<double> log_size_prior_;
  bool enumerates_ = false;
  Columns start_;
  double start_noise_variance_ = 1;

  std::unique_ptr<BackgroundLevels> background_;
  ByLevel ridges_;
  ByLevel log_level_weights_;
  ByLevel totals_;
  BySlab extra_ridges_ = BySlab::Zero(1);
  BySlab slab_weights_ = BySlab::Ones(1);
};

}  // namespace slabwise::posterior
