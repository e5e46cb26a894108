/* ---- The active rows and their factor ---- */

#define DEPENDENT (300 * EPSILON * EPSILON) /* A smaller pivot is only rounding error. */
#define ORTHOGONAL (64 * EPSILON)           /* The error allowed in a pivot, as a share of it. */
#define MOST_PASSES 3                       /* Of Gram-Schmidt, for one row. */

/* Return S_row e. */
static inline real effect(int row, const real *e)
{
    return dot(sensitivity + rows[row].start, e, (int)rows[row].width);
}

static inline real softness(const deepc_state *s, int row)
{
    return HAS_SLACKS ? rows[row].softness[s->softened] : 0;
}

static inline real bound(const deepc_state *s, int row, int side)
{
    return s->bounds[row][side > 0 ? LOWER : UPPER];
}

/* Return by how much a row may miss its bound. A distant optimum brings more rounding. */
static real tolerance(const deepc_state *s, int row)
{
    return TOLERANCE + 4 * EPSILON * magnitude(s->optimum[row]);
}

/* Return row i of L. It has i entries before the diagonal, in i / 4 + 1 blocks. */
static inline real *row_of_L(deepc_state *s, int i)
{
    const long block = i >> 2;
    return s->L + 4 * (block + 1) * (i - 2 * block);
}

/* Move e and its multipliers so that each active row changes by its `residual`. If `new_row` is
 * given, subtract D^-1 L^-1 residual from it. */
static void correct(deepc_state *s, real *e, real *multiplier, real *new_row)
{
    real *z = s->residual;
    for (int i = 1; i < s->count; i++) z[i] -= dot(row_of_L(s, i), z, i);
    for (int i = 0; i < s->count; i++) {
        z[i] /= s->D[i];
        if (new_row) new_row[i] -= z[i];
    }
    for (int i = s->count - 1; i >= 0; i--) {
        const Row *row = &rows[s->active[i]];
        const real change = z[i];
        add_scaled(z, -change, row_of_L(s, i), i);
        add_scaled(e, change, sensitivity + row->start, (int)row->width);
        multiplier[i] += change;
    }
}

/* Release the row at this place among the active ones. The rows of L below it move up, and take a
 * rank-one update (method C1 of Gill, Golub, Murray and Saunders). */
static void release(deepc_state *s, int place)
{
    real *p = s->residual, *beta = s->multiplier_change;
    real alpha = s->D[place];
    s->side[s->active[place]] = 0;
    s->width -= rows[s->active[place]].width;
    s->count--;
    for (int i = place; i < s->count; i++) {
        const real *from = row_of_L(s, i + 1);
        real *to = row_of_L(s, i), w = from[place];
        for (int j = 0; j < place; j++) to[j] = from[j];
        for (int j = place; j < i; j++) {
            w -= p[j] * from[j + 1];
            to[j] = from[j + 1] + beta[j] * w;
        }
        s->D[i] = s->D[i + 1] + alpha * w * w;
        p[i] = w;
        beta[i] = alpha * w / s->D[i];
        alpha *= s->D[i + 1] / s->D[i];
        s->active[i] = s->active[i + 1];
        s->multiplier[i] = s->multiplier[i + 1];
    }
}

/* Release the rows from this place on. That leaves the rest of the factor as it is. */
static void release_from(deepc_state *s, int place)
{
    while (s->count > place) {
        const int row = s->active[--s->count];
        s->side[row] = 0;
        s->width -= rows[row].width;
    }
}

/* Find how e and the multipliers change with the multiplier of `row`, while the active rows stay at
 * their bounds, and write the row that it would have in L. Return how much `row` itself moves,
 * which is its pivot D: 0 if it depends on the active rows, and negative at the cap. */
static real find_direction(deepc_state *s, int row)
{
    real *w = s->e_change, *r = s->multiplier_change, *new_row = row_of_L(s, s->count);
    const int32_t pass_work = DIRECTION_WORK + residuals_work(s) + correction_work(s);
    real pivot = 0;
    if (!pay(s, STEP_WORK + (int32_t)s->count * RATIO_WORK)) return -1; /* The step along it. */
    clear(w, DEEPC_UNKNOWNS);
    clear(r, s->count);
    clear(new_row, s->count + 1);
    add_scaled(w, 1, sensitivity + rows[row].start, (int)rows[row].width);
    for (int pass = 0; pass < MOST_PASSES; pass++) {
        if (!pay(s, pass_work)) return -1;
        for (int i = 0; i < s->count; i++)
            s->residual[i] = -effect(s->active[i], w) - softness(s, s->active[i]) * r[i];
        correct(s, w, r, new_row);
        pivot = dot(w, w, DEEPC_UNKNOWNS) + softness(s, row);
        for (int i = 0; HAS_SLACKS && i < s->count; i++)
            pivot += softness(s, s->active[i]) * r[i] * r[i];
        if (!(pivot > DEPENDENT * (1 + dot(r, r, s->count)))) return 0;
        /* If w is orthogonal to the active rows, this is the pivot too. If not, project again. */
        const real again = effect(row, w) + softness(s, row);
        if (!s->careful && magnitude(again - pivot) < ORTHOGONAL * pivot) break;
    }
    return s->count < DEEPC_MOST_ACTIVE ? pivot : 0;
}
