/* Every robust loss of kernels/fit/robust_losses.h against what defines it, so that a new one is tested too. */
#include "support.h"

#define REAL_BITS 64
#include "common/lanes_c.h"
#include "common/maths.h"
#include "fit/loss_kinds.h"

#include "fit/robust_losses.h"

#define LOSS_NAME(kind, name) name,
static const char *const names[] = {LOSS_KINDS(LOSS_NAME)};
#define EACH_LOSS for (uint loss = LOSS_HUBER; loss < LENGTH(names) && (subject = names[loss]); loss++)

typedef struct {
    double rho, pull, slope;
} Terms;

static Terms terms_at(uint loss, double t) {
    lane weight, slope, rho = robust_loss(loss, splat(t), &weight, &slope);
    return (Terms){rho[0], weight[0] * t, slope[0]};
}

TEST(the_weight_and_the_slope_are_the_derivatives) {
    const double h = 1e-6;
    EACH_LOSS {
        expect_near(terms_at(loss, 1e-9).rho, 1e-18, 1e-26);
        for (int k = -40; k < 40; k++) {
            double t = 0.05 + 0.2 * k;
            Terms below = terms_at(loss, t - h), here = terms_at(loss, t), above = terms_at(loss, t + h);
            expect_near(2 * here.pull, (above.rho - below.rho) / (2 * h), 1e-7);
            expect_near(here.slope, (above.pull - below.pull) / (2 * h), 1e-7);
        }
    }
}

/* Beside least squares, an M-estimate has the efficiency (E psi')^2 / E psi^2 for unit normal noise. */
TEST(the_usual_scale_is_95_percent_efficient) {
    const double h = 1e-4;
    EACH_LOSS {
        double scale = usual_scale(loss), slopes = 0, pulls = 0;
        for (int k = 0; k < 80000; k++) {
            double r = (k + 0.5) * h, chance = 2 * h * exp(-r * r / 2) / sqrt(2 * M_PI);
            Terms terms = terms_at(loss, r / scale);
            slopes += chance * terms.slope;
            pulls += chance * pow(scale * terms.pull, 2);
        }
        expect_near(slopes * slopes / pulls, 0.95, 5e-4);
    }
}

/* A row with no mathematics of its own would be taken for the last loss that has. */
TEST(no_two_are_the_same) {
    EACH_LOSS {
        for (uint other = LOSS_HUBER; other < loss; other++)
            expect(terms_at(loss, 3).rho != terms_at(other, 3).rho);
    }
}

RUN_TESTS(CASE(the_weight_and_the_slope_are_the_derivatives), CASE(the_usual_scale_is_95_percent_efficient),
          CASE(no_two_are_the_same))
