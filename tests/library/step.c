/* kernels/least_squares, over lanes as a fit uses it and over doubles as the host does, against the normal
 * equations. */
#include "support.h"

#include "linear/least_squares.h"

#define REAL_BITS 64
#include "common/lanes_c.h"
#include "common/layout.h"
#include "common/maths.h"
#include "fit/layout.h"

typedef real *Rows;
#define GET(rows, row) load((rows) + (size_t)(row)*LANES)
#define PUT(rows, row, value) store((rows) + (size_t)(row)*LANES, value)
#define PUT_WHERE(where, rows, row, value) PUT(rows, row, pick(where, value, GET(rows, row)))
#define PACKED(i, j) FIT_PACKED(m, i, j)
#define QUOTIENT(x, divisor) ((x) * (ONE / (divisor)))

#include "least_squares/qr.h"
#include "least_squares/trust_region.h"

enum { MOST = 6, EQUATIONS = 15, PROBLEMS = 120 };

/* The last column of `rows` is the right side. */
typedef struct {
    uint m;
    double rows[EQUATIONS][MOST + 1], p[MOST], lower[MOST], upper[MOST], scale[MOST], radius;
} Subproblem;

typedef struct {
    double step[MOST], lambda, reduction;
} Solution;

/* Columns differ in size by up to a thousand times, and are far from orthogonal. */
static Subproblem random_subproblem(uint m, double radius, double room, uint64_t *seed) {
    Subproblem s = {m, .radius = radius};
    for (uint j = 0; j < m; j++) {
        double size = pow(1e3, next_uniform(seed));
        for (uint i = 0; i < EQUATIONS; i++)
            s.rows[i][j] = size * (next_normal(seed) + 2 * sin(i));
        s.scale[j] = size * (1 + next_uniform(seed));
        s.p[j] = next_normal(seed) / size;
        s.lower[j] = s.p[j] - room * next_uniform(seed) / size;
        s.upper[j] = s.p[j] + room * next_uniform(seed) / size;
    }
    for (uint i = 0; i < EQUATIONS; i++)
        s.rows[i][m] = 5 * next_normal(seed);
    return s;
}

static double residual(const Subproblem *s, const double *step, uint i) {
    double r = s->rows[i][s->m];
    for (uint j = 0; j < s->m; j++)
        r -= s->rows[i][j] * step[j];
    return r;
}

/* (J'(r - J s) - lambda D^2 s)_j / D_j, which is 0 at the solution for an unknown that is free. */
static double imbalance(const Subproblem *s, const double *step, double lambda, uint j) {
    double pull = 0;
    for (uint i = 0; i < EQUATIONS; i++)
        pull += s->rows[i][j] * residual(s, step, i);
    return pull / s->scale[j] - lambda * s->scale[j] * step[j];
}

static double reduction_of(const Subproblem *s, const double *step) {
    double fall = 0;
    for (uint i = 0; i < EQUATIONS; i++)
        fall += pow(s->rows[i][s->m], 2) - pow(residual(s, step, i), 2);
    return fall;
}

static double length_of(const Subproblem *s, const double *step) {
    double length = 0;
    for (uint j = 0; j < s->m; j++)
        length = hypot(length, s->scale[j] * step[j]);
    return length;
}

static bool is_at_a_bound(const Subproblem *s, const double *step, uint j) {
    return step[j] == s->lower[j] - s->p[j] || step[j] == s->upper[j] - s->p[j];
}

/* A problem in each lane. */
static void solve_over_lanes(const Subproblem *each, Solution *solutions) {
    uint m = each->m;
    lane triangle[TRIANGLE_SIZE(MOST)] = {0}, damped[TRIANGLE_SIZE(MOST)], vectors[8][MOST + 1] = {0},
         radius = ZERO;
    TrustRegion region = {
        (Rows)triangle,   (Rows)vectors[0], (Rows)vectors[1], (Rows)vectors[2], NULL,
        (Rows)vectors[3], (Rows)vectors[4], (Rows)damped,     (Rows)vectors[5], (Rows)vectors[6],
        (Rows)vectors[7]};
    for (uint i = 0; i < EQUATIONS; i++) {
        for (uint k = 0; k < (m + 1) * LANES; k++)
            region.row[k] = each[k % LANES].rows[i][k / LANES];
        qr_add(region.triangle, region.row, 0, m);
    }
    for (uint k = 0; k < m * LANES; k++) {
        const Subproblem *s = &each[k % LANES];
        region.point[k] = s->p[k / LANES];
        region.lower[k] = s->lower[k / LANES];
        region.upper[k] = s->upper[k / LANES];
        region.scale[k] = s->scale[k / LANES];
        radius[k % LANES] = s->radius;
    }
    qr_substitute(region.triangle, region.step, m);
    lane lambda =
        solve_trust_region(region, scaled_length(region.scale, region.step, m), radius, ZERO, ALL_LANES, m);
    lane reduction = qr_reduction(region.triangle, region.step, m);
    for (uint k = 0; k < LANES; k++) {
        solutions[k] = (Solution){{0}, lambda[k], reduction[k]};
        for (uint j = 0; j < m; j++)
            solutions[k].step[j] = region.step[j * LANES + k];
    }
}

static void factorise(const Subproblem *s, double *triangle) {
    memset(triangle, 0, s->m * (s->m + 1) * sizeof *triangle);
    for (uint i = 0; i < EQUATIONS; i++) {
        double row[MOST + 1];
        triangle_add(triangle, memcpy(row, s->rows[i], sizeof row), 0, s->m);
    }
}

/* The conditions that every solution meets. The host's step is held to them with the lanes' lambda. */
static void check(const Subproblem *s, const Solution *solution) {
    double triangle[MOST * (MOST + 1)], host[MOST];
    factorise(s, triangle);
    trust_region_step(triangle, &(StepLimits){s->p, s->lower, s->upper, s->scale, s->radius}, host, s->m);
    for (const double *step = solution->step; step; step = step == host ? NULL : host) {
        for (uint j = 0; j < s->m; j++) {
            expect(step[j] >= s->lower[j] - s->p[j] && step[j] <= s->upper[j] - s->p[j]);
            if (!is_at_a_bound(s, step, j)) expect_near(imbalance(s, step, solution->lambda, j), 0, 1e-9);
        }
        expect(reduction_of(s, step) > 0);
    }
    expect_near(solution->reduction, reduction_of(s, solution->step), 1e-10);
    expect_near(triangle_reduction(triangle, host, s->m), reduction_of(s, host), 1e-10);
}

/* Neighbouring lanes get radii that bind and radii that do not. */
static void solve_random(size_t number, double room, Subproblem *each, Solution *solutions) {
    uint64_t seed = number + 1;
    for (uint k = 0; k < LANES; k++) {
        double radius = pow(10, 4 * next_uniform(&seed) - 2);
        each[k] = random_subproblem((uint)(1 + number % MOST), radius, room, &seed);
    }
    solve_over_lanes(each, solutions);
    for (uint k = 0; k < LANES; k++)
        check(&each[k], &solutions[k]);
}

TEST(a_step_is_gauss_newtons_or_ends_on_the_edge_of_the_region) {
    size_t damped = 0;
    for (size_t number = 0; number < PROBLEMS; number++) {
        Subproblem each[LANES];
        Solution solutions[LANES];
        solve_random(number, INFINITY, each, solutions);
        for (uint k = 0; k < LANES; k++) {
            double share = length_of(&each[k], solutions[k].step) / each[k].radius;
            expect(solutions[k].lambda >= 0 && share <= 1.1 && (solutions[k].lambda == 0 || share >= 0.9));
            damped += solutions[k].lambda > 0;
        }
    }
    expect(damped > PROBLEMS * LANES / 4 && damped < PROBLEMS * LANES * 3 / 4);
}

TEST(unknowns_that_cross_bounds_stay_there_and_the_others_are_best_for_that) {
    size_t held = 0, unknowns = 0;
    for (size_t number = 0; number < PROBLEMS; number++) {
        Subproblem each[LANES];
        Solution solutions[LANES];
        solve_random(number, 1, each, solutions);
        for (uint k = 0; k < LANES * each->m; k++, unknowns++)
            held += is_at_a_bound(&each[k % LANES], solutions[k % LANES].step, k / LANES);
    }
    expect(held > unknowns / 5 && held < unknowns * 4 / 5);
}

/* s0 + s1 = 3 and s1 = 2 give (1, 2). With s1 <= 0.5, clipping would leave s0 at 1. */
TEST(a_bound_is_not_met_by_clipping) {
    double triangle[] = {1, 1, 3, 0, 1, 2}, p[] = {0, 1}, lower[] = {-9, -9}, upper[] = {9, 1.5},
           ones[] = {1, 1}, step[2];
    trust_region_step(triangle, &(StepLimits){p, lower, upper, ones, 100}, step, 2);
    expect(step[0] == 2.5 && step[1] == 0.5);
}

TEST(the_inverse_gives_the_covariance) {
    uint64_t seed = 1;
    for (size_t m = 1; m <= MOST; m++) {
        Subproblem s = random_subproblem((uint)m, 1, 1, &seed);
        double triangle[MOST * (MOST + 1)];
        factorise(&s, triangle);
        for (size_t j = 0; j < m; j++) {
            double norm = 0;
            for (size_t i = 0; i < EQUATIONS; i++)
                norm = hypot(norm, s.rows[i][j]);
            expect_near(triangle_column_norm(triangle, j, m), norm, 1e-13 * norm);
        }
        triangle_invert(triangle, m);
        /* The columns of J R^-1 are orthonormal. */
        for (size_t pair = 0; pair < m * m; pair++) {
            double product = 0;
            for (size_t i = 0; i < EQUATIONS; i++) {
                double q[2] = {0, 0};
                for (size_t k = 0; k < m; k++) {
                    if (k <= pair / m) q[0] += s.rows[i][k] * ENTRY(triangle, k, pair / m);
                    if (k <= pair % m) q[1] += s.rows[i][k] * ENTRY(triangle, k, pair % m);
                }
                product += q[0] * q[1];
            }
            expect_near(product, pair / m == pair % m, 1e-12);
        }
    }
}

RUN_TESTS(CASE(a_step_is_gauss_newtons_or_ends_on_the_edge_of_the_region),
          CASE(unknowns_that_cross_bounds_stay_there_and_the_others_are_best_for_that),
          CASE(a_bound_is_not_met_by_clipping), CASE(the_inverse_gives_the_covariance))
