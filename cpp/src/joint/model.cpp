#include "joint/model.hpp"

#include <algorithm>
#include <cmath>

#include "core/active_cholesky.hpp"
#include "core/dense.hpp"
#include "joint/lanes.hpp"

namespace slabwise::joint {
namespace {

const Design& level_design(const JointLikelihood& model, const Position& state, Index study) {
  return model.studies[study]->background().gram(state.levels.own[study]).design();
}

bool acts(const JointLikelihood& model, const Member& member, Index study) {
  return std::ranges::binary_search(model.kinds[member.kind].studies, study);
}

}  // namespace

Effects::Effects(const JointLikelihood& model, const Position& state, Index correlation,
                 Index left_out) {
  for (Index s = 0; s < std::ssize(model.studies); ++s) {
    firsts_.push_back(std::ssize(entries_));
    for (const Member& member : state.members) {
      if (member.column != left_out && acts(model, member, s)) {
        entries_.push_back({.column = member.column,
                            .study = s,
                            .member = &member,
                            .scale = model.studies[s]->scales()[member.column]});
      }
    }
  }
  const Index size = std::ssize(entries_);
  firsts_.push_back(size);
  if (size == 0) {
    return;
  }

  Matrix precision = Matrix::Zero(size, size);
  Vector scores(size);
  for (Index a = 0; a < size; ++a) {
    const auto& [column, study, member, scale] = entries_[a];
    const Kind& kind = model.kinds[member->kind];
    const Precision& prior = kind.precisions[correlation];
    for (Index b = 0; b < size; ++b) {
      const Entry& other = entries_[b];
      if (other.study == study) {
        precision(b, a) = scale * other.scale * (*member->gram[study])[other.column];
      }
      if (member->taken) {
        precision(b, a) -=
            (*member->taken)(other.column, (study * std::ssize(model.studies)) + other.study);
      }
      if (other.member == member) {
        precision(b, a) += a == b ? prior.diagonal : prior.off_diagonal;
      }
    }
    scores[a] =
        scale * level_design(model, state, study).xty()[column] / model.studies[study]->noise_sd();
    if (member->taken) {
      scores[a] -= model.background.taken(state.levels.shared)(column, Quadratic::score(study));
    }
    log_bayes_factor_ -= study == kind.studies.front() ? std::log(prior.determinant) / 2 : 0;
  }
  const std::optional<Matrix> factor = cholesky_factor(precision);
  if (!factor) {
    require_consistent_studies(model, state);
    throw InconsistentProducts("the LD of the studies is not positive definite");
  }
  root_ = invert_lower(*factor);
  whitened_ = root_ * scores;
  log_bayes_factor_ += (whitened_.squaredNorm() / 2) + root_.diagonal().array().log().sum();
}

Matrix Effects::covariance() const {
  return root_.size() > 0 ? cross_product(root_, root_) : root_;
}

Vector Effects::draw(Random& random) const {
  Vector values = whitened_;
  for (double& value : values) {
    value += random.normal();
  }
  return root_.transpose() * values;
}

void require_consistent_studies(const JointLikelihood& model, const Position& state) {
  ActiveCholesky cholesky;
  for (Index s = 0; s < std::ssize(model.studies); ++s) {
    const Design& design = level_design(model, state, s);
    Columns columns;
    // Less than the prior adds to any effect.
    cholesky.reset(design.n() * model.kinds.front().precisions.back().least);
    try {
      for (const Member& member : state.members) {
        if (acts(model, member, s)) {
          columns.push_back(member.column);
          const Vector products = (*member.gram[s])(columns);
          cholesky.add(products, products[products.size() - 1]);
        }
      }
      Vector fitted = design.xty()(columns);
      cholesky.solve_lower(fitted);
      require_consistent(design.yty() - fitted.squaredNorm(), design.yty());
    } catch (const InconsistentProducts& error) {
      throw InconsistentStudy(s, error.what());
    }
  }
}

}  // namespace slabwise::joint
