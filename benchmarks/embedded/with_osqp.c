/* OSQP's generated solver, for loop.c. The window and K x are those of the exported controller.
 *
 * Its rows are the inputs' moves from their optimum. They are its unknowns too, unless IN_E is set.
 */
#include <stdlib.h>

#include "deepc.c"
#include "osqp.h"
#include "workspace.h"

static deepc_state state;

void control_init(void)
{
    deepc_init(&state);
    if (getenv("RHO")) {
        solver.settings->adaptive_rho = 0;
        solver.settings->check_termination = atoi(getenv("CHECK_EVERY"));
        osqp_update_rho(&solver, (OSQPFloat)atof(getenv("RHO")));
    }
}

int control(const float *x, const float *y, const float *reference, float *u)
{
    OSQPFloat lower[DEEPC_ROWS], upper[DEEPC_ROWS];
    (void)x;
    deepc_begin_tick(&state, y, 0);
    record(&state);
    state.ticks = state.measurements = 0;
    fill_parameters(&state, reference);
    for (int row = 0; row < DEEPC_ROWS; row++) {
        state.optimum[row] = dot(gain[row], state.x, DEEPC_PARAMETERS);
        lower[row] = rows[row].unit * (rows[row].lower - state.optimum[row]);
        upper[row] = rows[row].unit * (rows[row].upper - state.optimum[row]);
    }
    osqp_update_data_vec(&solver, 0, lower, upper);
    osqp_solve(&solver);
    for (int i = 0; i < M; i++) {
        const float *unknowns = solver.solution->x;
        const float move = IN_E ? rows[i].unit * effect(i, unknowns) : unknowns[i];
        const float wish = signals[i].centre + rows[i].unit * state.optimum[i] + move;
        u[i] = state.last[i] = within_limits(&state, i, wish);
    }
    return solver.info->status_val == OSQP_SOLVED ? (int)solver.info->iter : -1;
}
