// TinyMPC with the true model and state, for loop.c.
//
// It works about the steady state of each reference, so that it needs no `set_x_ref`.
#include <cstdlib>

#include "plant.h"
#include "tinympc/tiny_api.hpp"
#include "tinympc_tables.h"

template <int Rows, int Columns> static tinyMatrix matrix(const float (&values)[Rows][Columns])
{
    return Map<const Matrix<float, Rows, Columns, RowMajor>>(values[0]).template cast<tinytype>();
}

static TinySolver *solver;

extern "C" void control_init(void)
{
    const tinyMatrix free = tinyMatrix::Constant(N, HORIZON + 1, 1e17);
    const tinyMatrix limit = tinyMatrix::Ones(M, HORIZON);
    std::cout.setstate(std::ios::failbit); // It prints a line at each solve.
    tiny_setup(&solver, matrix(A), matrix(B), matrix(Q), matrix(R), atof(getenv("RHO")), N, M,
               HORIZON + 1, -free, free, -limit, limit, 0);
    solver->settings->en_input_bound = 1;
    solver->settings->en_state_bound = 0;
}

extern "C" int control(const float *x, const float *, const float *reference, float *u)
{
    tinytype steady[N + M] = {};
    for (int i = 0; i < N + M; i++)
        for (int j = 0; j < M; j++) steady[i] += steady_state[i][j] * reference[j];
    for (int i = 0; i < N; i++) solver->work->x(i, 0) = x[i] - steady[i];
    for (int i = 0; i < M; i++) {
        solver->work->u_min.row(i).setConstant(-1 - steady[N + i]);
        solver->work->u_max.row(i).setConstant(1 - steady[N + i]);
    }
    const int failed = tiny_solve(solver);
    for (int i = 0; i < M; i++) u[i] = solver->solution->u(i, 0) + steady[N + i];
    return failed ? -1 : solver->solution->iter;
}
