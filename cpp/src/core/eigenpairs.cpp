#include "core/eigenpairs.hpp"

#include <Eigen/Eigenvalues>
#include <chrono>
#include <future>
#include <thread>
#include <utility>

#include "core/require.hpp"

namespace slabwise {

Eigenpairs eigenpairs(Matrix symmetric, Runtime& runtime) {
  constexpr Index largest_quick_size = 300;
  const bool quick = symmetric.rows() <= largest_quick_size;
  std::packaged_task<Eigenpairs()> task([matrix = std::move(symmetric)] {
    const Eigen::SelfAdjointEigenSolver<Matrix> solver(matrix);
    require(solver.info() == Eigen::Success, "the eigenvalues of X'X could not be found");
    return Eigenpairs{.values = solver.eigenvalues(), .vectors = solver.eigenvectors()};
  });
  std::future<Eigenpairs> result = task.get_future();
  if (quick) {
    task();
  } else {
    // Eigen's solver cannot be interrupted. It owns its data, so a cancelled fit leaves it behind.
    std::thread(std::move(task)).detach();
    while (result.wait_for(std::chrono::milliseconds(10)) != std::future_status::ready) {
      runtime.poll();
    }
  }
  return result.get();
}

}  // namespace slabwise
