/* The quadratic programme of kernels/descent/qp.h, compiled here as C in double precision. */
#include "support.h"

#define REAL_BITS 64
#include "common/lanes_c.h"
#include "common/layout.h"

#include "common/maths.h"
#include "common/random.h"

#include "common/arguments.h"
#include "descent/layout.h"

#include "descent/workspace.h"

#include "descent/qp.h"

enum { MOST_N = 12, MOST_M = 40 };

/* Minimise g'u + u'Bu / 2 subject to c_i + a_i'u <= 0 or = 0, and lower <= u <= upper. */
typedef struct {
    uint n, m, equality[MOST_M];
    double B[MOST_N][MOST_N], g[MOST_N], a[MOST_M][MOST_N], c[MOST_M], lower[MOST_N], upper[MOST_N];
} Quadratic;

typedef struct {
    bool definite, solved;
    double u[MOST_N], t;
    double multipliers[MOST_M + MOST_N + 1]; /* the constraints', and the bounds', negative at a lower one */
} Answer;

/* The kernel works in units of the variables' spans and from a base point, so each variable gets its own.
 * With a price, the constraints are relaxed. */
static Answer solve_at_price(const Quadratic *p, double price) {
    static double work[QP_ROWS(MOST_N + 1, MOST_M)];
    double box[MOST_N * BOX_FIELDS], x[MOST_N], held[MOST_N] = {0}, hessian[MOST_N * MOST_N],
                                                gradients[(MOST_M + 1) * MOST_N];
    uint n = p->n;
    Arguments own = {.buffer = {[BUFFER_BOX] = box, [DESCENT_TABLE] = (void *)p->equality},
                     .word = {[WORD_DIMENSION] = n}},
              *args = &own;
    Workspace workspace = {.base = {.x = x, .held = held, .gradients = gradients}, .m = p->m};
    /* In a search this memory holds what the last step left. */
    fill_vector(work, NAN, LENGTH(work));
    Programme qp = programme_at(args, work, p->m);
    fill_vector(qp.lengths, REAL_TINY, p->m);
    for (uint j = 0; j < n; j++) {
        double span = BOX(j, BOX_SPAN) = ldexp(1, (int)(j % 5) - 2);
        x[j] = j - 3.0;
        BOX(j, BOX_LOWER) = x[j] + span * p->lower[j];
        BOX(j, BOX_UPPER) = x[j] + span * p->upper[j];
        gradients[j] = p->g[j] / span;
        memcpy(hessian + j * n, p->B[j], n * sizeof *hessian);
        for (uint i = 0; i < p->m; i++) {
            gradients[(i + 1) * n + j] = p->a[i][j] / span;
            qp.constants[i] = p->c[i];
            qp.lengths[i] = fmax(qp.lengths[i], fabs(p->a[i][j]));
        }
    }
    Answer answer = {.definite = qp_factorise(args, &qp, hessian, held)};
    if (!answer.definite) return answer;
    if (price > 0) {
        fill_vector(COLUMN_OF(qp.J, n), 0, n);
        COLUMN_OF(qp.J, n)[n] = 1 / sqrt(price);
        qp.size++;
    }
    answer.solved = qp_solve(args, &qp, workspace);
    memcpy(answer.u, qp.u, n * sizeof *qp.u);
    answer.t = qp.u[n];
    for (uint k = 0; k < qp.q; k++)
        answer.multipliers[(uint)fabs(qp.active[k]) - 1] = qp.active[k] > 0 ? qp.duals[k] : -qp.duals[k];
    return answer;
}

static Answer solve(const Quadratic *p) {
    return solve_at_price(p, 0);
}

static double dot(const double *a, const double *b, uint n) {
    double sum = 0;
    for (uint j = 0; j < n; j++)
        sum += a[j] * b[j];
    return sum;
}

/* The Karush-Kuhn-Tucker conditions, which only the minimum meets. */
static void expect_optimal(const Quadratic *p, const Answer *answer, double tolerance) {
    expect(answer->solved);
    for (uint i = 0; i < p->m; i++) {
        double value = p->c[i] + dot(p->a[i], answer->u, p->n);
        expect(value <= tolerance && (p->equality[i] || answer->multipliers[i] >= -tolerance));
        if (p->equality[i] || answer->multipliers[i] != 0) expect_near(value, 0, tolerance);
    }
    for (uint j = 0; j < p->n; j++) {
        double u = answer->u[j], at_bound = answer->multipliers[p->m + j];
        double slope = p->g[j] + dot(p->B[j], answer->u, p->n) + at_bound, size = 1 + fabs(at_bound);
        for (uint i = 0; i < p->m; i++) {
            slope += answer->multipliers[i] * p->a[i][j];
            size += fabs(answer->multipliers[i] * p->a[i][j]);
        }
        expect_near(slope, 0, tolerance * size);
        expect(u >= p->lower[j] - tolerance && u <= p->upper[j] + tolerance);
        if (fabs(at_bound) > tolerance) expect_near(u, at_bound > 0 ? p->upper[j] : p->lower[j], tolerance);
    }
}

/* |u - centre|^2 / 2 in the plane, with no bounds. */
static Quadratic nearest_to(double x, double y) {
    return (Quadratic){.n = 2,
                       .B = {{1, 0}, {0, 1}},
                       .g = {-x, -y},
                       .lower = {-INFINITY, -INFINITY},
                       .upper = {INFINITY, INFINITY}};
}

static void constrain(Quadratic *p, double c, double by_x, double by_y, bool equality) {
    p->c[p->m] = c;
    p->a[p->m][0] = by_x;
    p->a[p->m][1] = by_y;
    p->equality[p->m++] = equality;
}

static void expect_point(const Quadratic *p, double x, double y) {
    Answer answer = solve(p);
    expect_optimal(p, &answer, 1e-13);
    expect_near(answer.u[0], x, 1e-13);
    expect_near(answer.u[1], y, 1e-13);
}

TEST(projections_in_the_plane) {
    Quadratic p = nearest_to(3, 1);
    expect_point(&p, 3, 1);
    constrain(&p, -2, 1, 1, false);
    expect_point(&p, 2, 0);
    expect_near(solve(&p).multipliers[0], 1, 1e-14);
    p.lower[1] = 0.5;
    expect_point(&p, 1.5, 0.5);
    expect_near(solve(&p).multipliers[2], -1, 1e-14);
    p.upper[0] = 0.25;
    expect_point(&p, 0.25, 1);
}

TEST(an_equality_pulls_either_way) {
    for (int side = -1; side <= 1; side += 2) {
        Quadratic p = nearest_to(1 + side, 1 + side);
        constrain(&p, -2, 1, 1, true);
        expect_point(&p, 1, 1);
        expect_near(solve(&p).multipliers[0], side, 1e-14);
    }
}

TEST(repeated_and_empty_constraints_change_nothing) {
    Quadratic p = nearest_to(3, 1);
    constrain(&p, -0.2, 0.1, 0.1, true);
    constrain(&p, -0.6, 0.3, 0.3, true);
    constrain(&p, 1.4, -0.7, -0.7, false);
    constrain(&p, 0, 0, 0, true);
    constrain(&p, -1, 0, 0, false);
    expect_point(&p, 2, 0);
    p.lower[0] = p.upper[0] = 0.5;
    expect_point(&p, 0.5, 1.5);
}

TEST(a_matrix_that_is_not_positive_definite_is_refused) {
    static const double off_diagonal[] = {1, -2, NAN, INFINITY};
    for (size_t k = 0; k < LENGTH(off_diagonal); k++) {
        Quadratic p = nearest_to(0, 0);
        p.B[0][1] = p.B[1][0] = off_diagonal[k];
        expect(!solve(&p).definite);
    }
}

/* The free minimum is 1e12 away. */
TEST(a_nearly_linear_objective_ends_exactly_on_its_vertex) {
    Quadratic p = nearest_to(0.7, 0.9);
    p.B[0][0] = p.B[1][1] = 1e-12;
    constrain(&p, -0.7, 1, 3, false);
    constrain(&p, -0.5, 3, 1, false);
    expect_point(&p, 0.1, 0.2);
}

/* x >= 1 and x <= -3 become x >= 1 - t and x <= -3 (1 - t), which only t = 1 allows. With x <= 1/4 in place
 * of the second, t = 3/4 is enough. */
TEST(contradictions_are_relaxed_as_little_as_may_be) {
    static const double highest[] = {-3, 0.25}, least_t[] = {1, 0.75};
    for (size_t k = 0; k < 2 * LENGTH(highest); k++) {
        Quadratic p = nearest_to(0, 2);
        constrain(&p, 1, -1, 0, k % 2);
        constrain(&p, -highest[k / 2], 1, 0, false);
        expect(!solve(&p).solved);
        Answer relaxed = solve_at_price(&p, 1e6);
        expect(relaxed.solved);
        expect_near(relaxed.t, least_t[k / 2], 1e-12);
        expect_near(relaxed.u[0], 1 - least_t[k / 2], 1e-12);
        expect_near(relaxed.u[1], 2, 1e-12);
    }
}

static uint next_below(uint64_t *seed, uint end) {
    return (uint)(next_uniform(seed) * end);
}

/* Builds a programme around its minimum, by choosing the multipliers and then the g that they balance. A
 * degenerate one has more constraints through the minimum than it needs, and some with no multiplier. */
static Quadratic around(double *minimum, bool degenerate, uint64_t *seed) {
    Quadratic p = {.n = 1 + next_below(seed, MOST_N)};
    p.m = next_below(seed, MOST_M - 1);
    double root[MOST_N][MOST_N] = {{0}};
    for (uint j = 0; j < p.n; j++) {
        minimum[j] = next_normal(seed);
        for (uint k = 0; k < p.n; k++)
            root[j][k] = next_normal(seed);
    }
    uint room = degenerate ? 2 * p.n : p.n, equalities = next_below(seed, p.n);
    for (uint j = 0; j < p.n; j++) {
        for (uint k = 0; k < p.n; k++)
            p.B[j][k] = dot(root[j], root[k], p.n) + (j == k ? 0.1 : 0);
        p.g[j] = -dot(p.B[j], minimum, p.n);
        p.lower[j] = minimum[j] - next_uniform(seed) - 0.01;
        p.upper[j] = next_below(seed, 2) ? INFINITY : minimum[j] + next_uniform(seed) + 0.01;
        if (next_below(seed, 5)) continue;
        bool above = next_below(seed, 2);
        *(above ? p.upper + j : p.lower + j) = minimum[j];
        p.g[j] -= (above ? 3 : -3) * next_uniform(seed);
        room--;
    }
    for (uint i = 0; i < p.m; i++) {
        bool tight = i < room && (i < equalities || next_below(seed, 4));
        p.equality[i] = tight && i < equalities;
        double multiplier = p.equality[i] ? next_normal(seed) : next_uniform(seed);
        if (!tight || (degenerate && next_below(seed, 2))) multiplier = 0;
        for (uint j = 0; j < p.n; j++)
            p.g[j] -= multiplier * (p.a[i][j] = next_normal(seed));
        p.c[i] = -dot(p.a[i], minimum, p.n) - (tight ? 0 : 0.01 + next_uniform(seed));
    }
    return p;
}

enum { PROGRAMMES = 5000 };

/* Returns how many were taken for contradictions. Relaxed, as a search would have them, those must still end
 * near their minima. */
static int solve_around_minima(bool degenerate) {
    static char name[32];
    uint64_t seed = 1;
    int contradictions = 0;
    for (int k = 0; k < PROGRAMMES; k++) {
        double minimum[MOST_N] = {0};
        snprintf(name, sizeof name, "programme %d", k);
        subject = name;
        Quadratic p = around(minimum, degenerate, &seed);
        Answer answer = solve(&p);
        bool relaxes = !answer.solved;
        contradictions += relaxes;
        if (relaxes)
            answer = solve_at_price(&p, 1e8);
        else
            expect_optimal(&p, &answer, 1e-10);
        expect(answer.solved);
        for (uint j = 0; j < p.n; j++)
            expect_near(answer.u[j], minimum[j], relaxes ? 1e-5 : 1e-9);
    }
    subject = "";
    return contradictions;
}

TEST(random_programmes) {
    expect(solve_around_minima(false) == 0);
}

/* Where the constraints leave a single point, the rounding of their constants may leave none. */
TEST(random_degenerate_programmes) {
    expect(solve_around_minima(true) <= PROGRAMMES / 400);
}

/* A last constraint asks that a positive combination of the others be above 0. */
TEST(random_infeasible_programmes) {
    uint64_t seed = 2;
    for (int k = 0; k < PROGRAMMES; k++) {
        double minimum[MOST_N] = {0};
        Quadratic p = around(minimum, false, &seed);
        uint last = p.m++;
        p.c[last] = 1e-3;
        for (uint i = 0; i < last; i++) {
            double weight = next_below(&seed, 3) ? 0 : next_uniform(&seed);
            p.c[last] -= weight * p.c[i];
            for (uint j = 0; j < p.n; j++)
                p.a[last][j] -= weight * p.a[i][j];
        }
        expect(!solve(&p).solved);
    }
}

RUN_TESTS(CASE(projections_in_the_plane), CASE(an_equality_pulls_either_way),
          CASE(repeated_and_empty_constraints_change_nothing),
          CASE(a_matrix_that_is_not_positive_definite_is_refused),
          CASE(a_nearly_linear_objective_ends_exactly_on_its_vertex),
          CASE(contradictions_are_relaxed_as_little_as_may_be), CASE(random_programmes),
          CASE(random_degenerate_programmes), CASE(random_infeasible_programmes))
