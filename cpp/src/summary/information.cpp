// With K the variants in use and M the others, sweeping the pivots K of
//     S_KK                          -S^-1
//     R_MK   R_MM / c      gives    R_MK S^-1   R_MM / c - G_MM,
// and R_KK = (S - N) / c turns each of these blocks into one of G - R / c.
#include "summary/information.hpp"

#include <algorithm>

#include "core/dense.hpp"

namespace slabwise::summary {
namespace {

constexpr Index widest_unused_panel = 64;

}  // namespace

Information::Information(const LD& ld, const NoiseModel& model, double floor)
    : ld_(&ld), inflation_(model.sizes().inflation), places_(ld.size()) {
  const auto add_panel = [this](std::span<const Index> variants, Matrix noise) {
    const Index first = std::ssize(order_);
    panels_.push_back({.first = first,
                       .values = Eigen::MatrixXf(ld_->size() + 1 - first, std::ssize(variants)),
                       .noise = std::move(noise)});
    order_.insert(order_.end(), variants.begin(), variants.end());
  };
  Columns unused;
  for (Index g = 0; g < std::ssize(ld.groups()); ++g) {
    const Columns& variants = ld.groups()[g].variants;
    Columns kept;
    Columns positions;
    for (Index i = 0; i < std::ssize(variants); ++i) {
      (model.uses(variants[i]) ? kept : unused).push_back(variants[i]);
      positions.resize(kept.size(), i);
    }
    if (!kept.empty()) {
      Matrix noise = model.noise(g)(positions, positions);
      noise.diagonal().array() += floor * (inflation_ + noise.diagonal().array());
      add_panel(kept, std::move(noise));
    }
  }
  for (std::span<const Index> rest = unused; !rest.empty();) {
    const Index width = std::min(widest_unused_panel, std::ssize(rest));
    add_panel(rest.first(width), {});
    rest = rest.subspan(width);
  }
  for (Index place = 0; place < ld.size(); ++place) {
    places_[order_[place]] = place;
  }
}

std::optional<Information> Information::compute(const LD& ld, const NoiseModel& model, double floor,
                                                Runtime& runtime) {
  Information information(ld, model, floor);
  // The clear effects are taken out and put back, so that their size does not magnify rounding.
  const Vector residuals = model.residuals();
  information.fill(residuals, runtime);
  const std::vector<Panel>& panels = information.panels_;
  for (Index pivot = 0; pivot < std::ssize(panels) && panels[pivot].noise.size() > 0; ++pivot) {
    runtime.report("allowing for the noise", pivot, std::ssize(panels));
    if (!information.sweep(pivot, runtime)) {
      return std::nullopt;
    }
  }
  information.turn_into_correction(runtime);
  information.set_scores(residuals, model.effects());
  return information;
}

void Information::fill(const Vector& residuals, Runtime& runtime) {
  Index n_used = 0;
  for (const Panel& panel : panels_) {
    n_used += panel.noise.rows();
  }
  runtime.parallel_for(std::ssize(panels_), [&](Index index) {
    Panel& panel = panels_[index];
    const Index width = panel.values.cols();
    const auto rows = std::span(order_).subspan(panel.first);
    Matrix values = ld_->block(rows, rows.first(width));
    if (panel.noise.size() > 0) {
      values.topRows(n_used - panel.first) *= inflation_;
      values.topRows(width) += panel.noise;
    } else {
      values /= inflation_;
    }
    panel.values.topRows(values.rows()) = values.cast<float>();
    panel.values.bottomRows<1>() = residuals(rows.first(width)).transpose().cast<float>();
  });
}

bool Information::sweep(Index pivot, Runtime& runtime) {
  Panel& own = panels_[pivot];
  const Index width = own.values.cols();
  const std::optional<Matrix> factor = cholesky_factor(own.values.topRows(width).cast<double>());
  if (!factor) {
    return false;
  }
  const Matrix inverse = invert_lower(*factor);

  // The pivots' columns, whitened. That step cancels digits, so it alone takes double precision.
  Matrix columns(own.first + own.values.rows(), width);
  for (const Panel& earlier : std::span(panels_).first(pivot)) {
    columns.middleRows(earlier.first, earlier.values.cols()) =
        earlier.values.middleRows(own.first - earlier.first, width).transpose().cast<double>();
  }
  columns.bottomRows(own.values.rows()) = own.values.cast<double>();
  columns.middleRows(own.first, width).setZero();
  columns = product(columns, Matrix(inverse.transpose()));
  const Eigen::MatrixXf whitened = columns.cast<float>();
  Eigen::MatrixXf swept = Eigen::MatrixXf::Zero(whitened.rows(), width);
  subtract_product(whitened, (-inverse.transpose()).cast<float>().eval(), swept);
  sum_of_squares_ += columns.bottomRows<1>().squaredNorm();

  runtime.parallel_for(std::ssize(panels_), [&](Index index) {
    Panel& panel = panels_[index];
    if (index != pivot) {
      subtract_product(whitened.bottomRows(panel.values.rows()),
                       whitened.middleRows(panel.first, panel.values.cols()), panel.values);
    }
    if (index < pivot) {
      panel.values.middleRows(own.first - panel.first, width) =
          swept.middleRows(panel.first, panel.values.cols()).transpose();
    }
  });
  own.values = swept.bottomRows(own.values.rows());
  own.values.topRows(width) = -cross_product(inverse, inverse).cast<float>();
  return true;
}

// Each block A becomes -T A T, where T is N / c in K and the identity in M.
void Information::turn_into_correction(Runtime& runtime) {
  std::vector<Eigen::MatrixXf> turns;
  std::vector<bool> diagonal;
  for (const Panel& panel : panels_) {
    turns.emplace_back((panel.noise / inflation_).cast<float>());
    diagonal.push_back(panel.noise.isDiagonal(0));
  }
  runtime.parallel_for(std::ssize(panels_), [&](Index index) {
    Panel& panel = panels_[index];
    const Index width = panel.values.cols();
    if (turns[index].size() == 0) {
      panel.values = -panel.values;
      return;
    }
    if (diagonal[index]) {
      panel.values = panel.values * (-turns[index].diagonal()).asDiagonal();
    } else {
      const Eigen::MatrixXf before = panel.values;
      subtract_product(before, turns[index], panel.values.setZero());
    }
    for (Index other = index; other < std::ssize(panels_) && turns[other].size() > 0; ++other) {
      auto tile = panel.values.middleRows(panels_[other].first - panel.first, turns[other].rows());
      if (diagonal[other]) {
        tile = turns[other].diagonal().asDiagonal() * tile;
      } else {
        const Eigen::MatrixXf before = -tile.transpose();
        subtract_product(turns[other], before, tile.setZero());
      }
    }
    panel.values.topRows(width) -= turns[index] / static_cast<float>(inflation_);
    panel.values.topRows(width).triangularView<Eigen::StrictlyUpper>() =
        panel.values.topRows(width).transpose();
  });
}

Vector Information::stored_column(Index place) const {
  Vector values(ld_->size() + 1);
  for (const Panel& panel : panels_) {
    const Index width = panel.values.cols();
    if (place < panel.first + width) {
      values.tail(panel.values.rows()) = panel.values.col(place - panel.first).cast<double>();
      break;
    }
    values.segment(panel.first, width) = panel.values.row(place - panel.first).cast<double>();
  }
  return values;
}

Vector Information::column(Index variant) const {
  return (ld_->column(variant) / inflation_) + stored_column(places_[variant])(places_);
}

Vector Information::diagonal() const {
  Vector values(ld_->size());
  for (const Panel& panel : panels_) {
    for (Index i = 0; i < panel.values.cols(); ++i) {
      values[order_[panel.first + i]] = std::max((1 / inflation_) + panel.values(i, i), 0.0);
    }
  }
  return values;
}

void Information::set_scores(const Vector& residuals, const ClearEffects& effects) {
  scores_ = (residuals / inflation_) + stored_column(ld_->size())(places_);
  sum_of_squares_ += effects.sizes.dot(scores_(effects.variants));
  for (Index i = 0; i < effects.sizes.size(); ++i) {
    scores_ += effects.sizes[i] * column(effects.variants[i]);
  }
  sum_of_squares_ += effects.sizes.dot(scores_(effects.variants));
}

}  // namespace slabwise::summary
