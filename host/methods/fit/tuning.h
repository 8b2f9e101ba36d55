/* The tuned constants of fitting on the host, layer by layer from the lowest, each with its reason. Those of
 * the device's step and losses stand at the top of their files in kernels/. */
#ifndef MANYMIN_FIT_TUNING_H
#define MANYMIN_FIT_TUNING_H

#include <math.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* ---- engine: accuracy ---- */

/* Of each parameter or of its standard error: about half of the precision's digits. */
#define USUAL_TOLERANCE 1e-7
#define USUAL_TOLERANCE_IN_F32 1e-4
/* The cost is promised to this share of the tolerance. */
#define COST_TOLERANCE 0.01
/* A callback's derivatives are differences, and it may well round more than a formula does. */
#define CALLBACK_ERROR 1e-10
/* Far from a minimum, a rough integration will do, and one that soon gives up on a wild guess. */
#define ROUGH_TOLERANCE 1e-4
#define ROUGH_STEP_DIVISOR 50

/* ---- engine: when two costs are the same; see costs.h ---- */

/* A hundred times what the usual tolerance promises, so that two descents to one minimum always tie. */
#define SAME_COST 1e-7
/* A sum of many terms may be out by so many times the relative error of one. */
#define SUM_ERRORS 1e3
/* And the residuals of an exact fit may be so many times that error, beside the data. */
#define RESIDUAL_ERRORS 100
/* e is an integration's tolerance over this, as most of its error is common to the costs that are compared. A
 * search, whose integrals are rougher, allows ten times as much. */
#define INTEGRAL_MARGIN 100
#define ROUGH_INTEGRAL_MARGIN 10
/* The ladder at a kink is the descent itself, so it goes on to the accuracy that is promised for the cost, or to so
 * many epsilons in f32. */
#define LEAST_RUNG_GAIN 1e-9
#define RUNG_EPSILONS 100
/* Different minima differ in cost by more than this share. Robust fits each have their own scale, so theirs
 * are far less alike. */
#define SAME_MINIMUM 1e-4
#define SAME_ROBUST_MINIMUM 0.1
/* An alias on times that were rounded fits a little differently. The variance over this is no evidence. */
#define ALIAS_VARIANCE_DIVISOR 100

/* ---- engine: the size of blocks and launches ---- */

/* Blocks are long enough for refilled slots to outweigh the narrow launches at each one's end. On a GPU their
 * rows must also fit in memory, and copying a block overlaps only with another stream's work. */
enum { CURVES_A_SLOT = 16, CURVES_A_SLOT_ON_GPU = 1 };
/* Wider launches would gain nothing, and each slot takes the host a few hundred bytes to set up. */
enum { MOST_SLOTS = 1 << 16 };
/* A trial's number must be exact in f32, and a block's numbers should stay within tens of megabytes. */
enum { MOST_BLOCK_NUMBERS = 1 << 23 };
/* Beside a matrix of its parameters, a trial takes about so many numbers. */
enum { TRIAL_NUMBERS = 16 };
/* Even a lone curve has many trials, in a search or a profile. */
enum { LEAST_TRIALS = 2048 };
/* A span of the user's memory is sent as it is if at least one byte in so many is wanted. */
enum { SPARSEST = 2 };
/* The host reads enough of a curve for the spectrum of a weak signal, and little enough for milliseconds. */
enum { MOST_POINTS_READ = 1 << 15 };

/* ---- engine: Levenberg-Marquardt's rules ---- */

/* More's thresholds on the ratio of the actual to the predicted reduction. */
#define ACCEPTABLE_RATIO 1e-4
#define POOR_RATIO 0.25
#define GOOD_RATIO 0.75
/* The next radius, in lengths of the step: after a good step, a poor one, a rise, and a hundredfold rise. */
#define RADIUS_GROWTH 2
#define SHRINKAGE_IF_POOR 0.5
#define SHRINKAGE_IF_WORSE 0.3
#define SHRINKAGE_IF_WILD 0.1
#define WILD_RISE 100
/* From a start of zeros, the first step may remove this share of the residuals' length. */
#define LEAST_FIRST_RADIUS 0.01
/* A step that loses a parameter strands the search on level ground, so it must all but solve the problem. */
#define WORTH_A_PARAMETER 1e-4

/* Gauss-Newton converges linearly, so two reductions in a row give the rate. It is believed once the
 * reduction has fallen this many times; it is then doubled for safety, and never taken as better than the
 * least. */
#define STEADY_FALL 25
#define LEAST_RATE 0.002
/* With no rate to go by, the step itself must be this many times within the tolerance. */
#define UNKNOWN_RATE_MARGIN 10
/* However fast the convergence, a step of more than this share of a parameter or of its error is
 * evaluated. */
#define LARGEST_UNSEEN_STEP 1e-3
/* Rounding can end progress short of the tolerance. That is still a minimum if what is left is this share of a
 * standard error; or the larger share, at the end of a simplex, which places it less exactly, and where the
 * cost's own errors hide the rest. */
#define NEAR_ENOUGH 1e-3
#define NEAR_ENOUGH_FOR_VERDICT 0.03
/* The same holds if the step is within so many times the rounding errors of the residuals, or promises no
 * more than so many epsilons of the cost. */
#define NEAR_NOISE 4
#define NEAR_EPSILONS 100
/* The estimate of the cost's rounding error is that of a typical point, so it is given a margin. */
#define COST_NOISE_MARGIN 8
/* Steps too small for the cost to show are trusted while the reduction keeps falling by a tenth in so
 * many. */
enum { MOST_IDLE_STEPS = 4 };
#define IDLE_PROGRESS 0.9
/* A stalled descent is restarted with fresh scales for as long as that gains a thousandth. */
#define WORTH_A_RESTART 0.999

/* A robust loss's own curvature is trusted once a step promises less than this share of the cost. */
#define NEWTON_SHARE 0.3
/* A step that promises less than this share hardly moves the median residual. */
#define SETTLED_SHARE 1e-3
/* A median can swing between two residuals for ever, so the scale is frozen in the end. */
enum { MOST_RESCALINGS = 40 };

/* ---- engine: descents ---- */

/* Without a budget, a descent may take this many evaluations a parameter, as in MINPACK but for a margin. */
enum { EVALUATIONS_A_PARAMETER = 400 };
/* A descent on rough integrals that takes more than this is held up by their errors. */
enum { ROUGH_EVALUATIONS = 40 };
/* A start may sit on a pole or a cusp by chance, as 0 does in sqrt(a) or x/a, and a slight nudge gets it off.
 * One that is singular by symmetry, as two equal rates are, needs a larger. */
#define SLIGHT_NUDGE 1e-3
#define LARGE_NUDGE 0.1
/* A simplex cannot follow a robust scale that changes, so it is run again until that moves by less than this
 * share. */
#define SETTLED_SCALE 0.01
enum { MOST_SIMPLEX_SCALES = 12 };

/* ---- engine: kinks ---- */

/* The ladder reaches from the size of the data or of the parameter down to a billionth of it. */
enum { RUNGS = 20 };
#define RUNG_RATIO 3
/* A sweep moves a step to within a third of the way, so these reach any gap of a long curve. The others start
 * near their best at each rung, and need few steps. */
enum { MOST_SWEEPS = 30, PROBE_STEPS = 25 };

/* A hop's distance, in standard errors. The nearest reach the next gaps of dense points, and a minimum beyond the
 * farthest is for the search to find. A piece between two kinks is smooth, so its minimum takes few steps. */
static const double HOPS[] = {-0.25, 0.25, -0.5, 0.5, -1, 1, -1.5, 1.5, -2.5, 2.5, -4, 4};
enum { MOST_HOP_SWEEPS = 4, HOP_EVALUATIONS = 30 };

/* ---- engine: limits ---- */

/* The nearest show nine tenths of what is left of the way to a limit, or more. The others reach back to where the
 * parameter matters, and through 0. */
static const double LIMIT_FACTORS[] = {10, 0.1, 1e2, 1e-2, 1e4, 1e-4, 1e8, 1e-8, -1, -1e2, -1e4, -1e8};
/* The other parameters count as unchanged within this share of their errors. */
#define SAME_AT_LIMIT 0.1

/* ---- engine: rounding ---- */

/* A converged fit is suspect if its terms cancel to this many times the data. */
#define SUSPECT_SENSITIVITY 1e6
enum { ROUNDING_ROWS = 8 };
/* Errors within so many epsilons of the data are those of any formula. */
#define USUAL_ROUNDING_EPSILONS 1e3
/* A descent that stalled may have picked the errors that suit it. One that converged has not, and its sum of squares is
 * then good for the errors if it is right to the second share. */
#define TRUSTED_RSS_SHARE 1e-4
#define TRUSTED_SHARE_OF_MINIMUM 1e-2

/* ---- analysis: landmarks ---- */

/* A strong peak has a dip on either side, so this leaves room for a few features. */
enum { LANDMARKS = 6 };
/* Windows that overlap show one feature unless their lengths differ by more than this factor. A window moves by
 * its length over the other number, which loses under a fifth of the statistic. */
enum { SAME_FEATURE_WIDTHS = 4, PLACES_A_WINDOW = 4 };

/* ---- analysis: spectra ---- */

/* Bins for each cycle, so that a peak's top is never far from one; and how much higher than the highest
 * frequency the grid's own Nyquist frequency is, so that spreading points onto the grid costs little. */
enum { OVERSAMPLING = 4, GRID_MARGIN = 2, LARGEST_GRID = 1 << 21 };
/* Points nearer than this share of the range are one point, repeated. */
#define LEAST_GAP 0x1p-40
/* The usual band of uneven points is wider than their mean spacing gives, but that of clustered ones not without
 * limit. */
enum { MOST_CYCLES_A_POINT = 4 };
/* Off a grid, no frequency is an alias of another, so only cost limits the band. These reach a period of hours in a
 * star's few dozen nights over years, with a transform of a few milliseconds. A long curve's usual band may be as wide
 * already, and is still widened so many times. */
enum { FAR_CYCLES_A_POINT = 256, FAR_CYCLES = 1 << 14, LEAST_WIDENING = 4 };
/* Noise alone then takes about one fit in twenty beyond the usual band, as a wide one spans five factors of e. */
#define LOOK_ELSEWHERE_ODDS 100
/* Times that were rounded for printing lie this near their grid, in steps. */
#define GRID_TOLERANCE 0.05
/* Many finer grids are tried, so those must fit far better than by chance. */
#define EXACT_GRID_TOLERANCE 1e-3
/* A few tones, with their side lobes. */
enum { SPECTRAL_PEAKS = 6 };
/* A robust fit cuts residuals off at this many medians before it looks at their spectrum. */
#define OUTLIER_MEDIANS 5
/* A descent may end a little beyond a frequency that was allowed. */
#define BAND_TOLERANCE 1.01

/* ---- analysis: symmetries and the canonical form ---- */

/* Rounding, amplified by a badly conditioned basis, stays below this; a move that is no symmetry is far
 * above. */
#define SAME_VALUES 1e-9
/* Beyond so many nonlinear parameters, only moves that the formula points to are tried. */
enum { FEW_NONLINEAR = 6, SOME_NONLINEAR = 16 };
/* Terms with more parameters of their own than this are paired in order of appearance alone. */
enum { MOST_PERMUTED = 3 };
/* An angle may enter as 6 t in one place and as t in another, as in a hexagonal crystal. */
enum { MOST_TURNS = 6 };
/* A model may be undefined at the first random points, as sqrt(x - a) is. */
enum { GENERIC_ATTEMPTS = 4 };
/* A generic parameter is of order 1, but not so near 0 or 1 as to make terms alike; and the generic points are
 * positive, for logarithms and powers. */
#define GENERIC_PARAMETER 0.4
#define GENERIC_PARAMETER_SPAN 1.2
#define GENERIC_POINT 0.2
#define GENERIC_POINT_SPAN 2.8
/* A dependent column of the Jacobian keeps only a few roundings. */
#define REDUNDANT_SHARE 1e-14
/* Enough of a curve's points to solve for its linear parameters. */
enum { MATCHED_ROWS = 64 };
/* This only spares the device hopeless tries: the fit there has the last word. Printed times are rounded. */
#define MATCH_TOLERANCE 1e-2

/* ---- start: guesses ---- */

/* A factor that is log-uniform from 10^low to 10^high. */
typedef struct {
    double low, high;
} Decades;

/* The ranges of everyday models, with some room on either side. guess.c says what each multiplies. */
static const Decades ORDER_ONE_RANGE = {-1, 1}, WIDTH_RANGE = {-2, 0.3}, RATE_RANGE = {-1, 2.3},
                     COEFFICIENT_RANGE = {-2, 2}, CUBIC_RANGE = {-4, -1}, ANY_RANGE = {-13, 13},
                     BEYOND_BOUND_RANGE = {-3, 2}, SLOW_WAVE_RANGE = {-1, 0.7};
/* The size of an argument, as of exp, at some point: mostly one that shapes the whole curve, and otherwise up
 * to thousands, which makes a narrow feature. */
static const Decades USUAL_ARGUMENT_RANGE = {-0.7, 1.5}, WIDE_ARGUMENT_RANGE = {-1.5, 3.5};
#define USUAL_ARGUMENT_SHARE 0.7
/* The share of starts that follow the formula. The rest cover what it misleads about. */
#define FORMULA_SHARE 0.65
/* A blind start for differential equations is often unstable, and costly to find that out. */
#define EQUATIONS_SHARE 0.9
/* Most parameters of people's models are positive. */
#define NEGATIVE_SHARE 0.25
/* The parameters of a rational function or a polynomial are often all of one kind. */
#define ALIKE_SHARE (1.0 / 3)
/* Bounds may be a user's best knowledge or mere limits, so some guesses are uniform between them; as is one
 * for which so many tries fell outside. */
#define BOUNDS_SHARE (1.0 / 3)
enum { GUESS_ATTEMPTS = 6 };
/* A feature that is moved to a landmark mostly takes its width too; but that may be shared with others. The
 * argument of its shape is then about 1 at the landmark's edge. */
#define RESIZED_SHARE 0.7
static const Decades EDGE_ARGUMENT_RANGE = {-0.5, 0.3};
/* Only one feature can be at the highest point, so the first goes to a landmark more often than the rest. */
#define FIRST_AT_LANDMARK_SHARE 0.45
#define LATER_AT_LANDMARK_SHARE 0.2
/* A guess at a landmark is scattered by the predictor's range over this, as noise moves the highest point. */
#define LANDMARK_SCATTER_DIVISOR 100
/* Most frequencies are at a peak of the spectrum. Of the others, some are slow waves, which have no peak. */
#define SPECTRAL_PEAK_SHARE 0.8
#define SLOW_WAVE_SHARE 0.5
/* What multiplies a peak's frequency. Mostly it is the model's own, but the data may show a harmonic, as those of
 * sin^2 do. */
static const double HARMONICS[] = {1, 1, 1, 1, 1, 1, 1, 0.5, 0.5, 1.0 / 3, 2};
/* In equations: a state, beside the largest amount, is usually comparable but now and then a trace, as an
 * intermediate is; a parameter that is an amount is comparable too; and a reaction's order is 0.5 to 4. */
static const Decades STATE_RANGE = {-1, 0}, TRACE_RANGE = {-6, 0}, AMOUNT_RANGE = {-1, 0.7},
                     REACTION_ORDER_RANGE = {-0.3, 0.6};
enum { STATES_A_TRACE = 8 };
/* Points still show a rate that is twice as slow as their span, or twice as fast as their gaps. */
#define RATE_MARGIN_DECADES 0.3

/* ---- start: the search ---- */

typedef struct {
    size_t draws, descents;       /* in a generation */
    size_t generations, patience; /* the most, and the most in a row that gain nothing */
    double cycles; /* how far it looks for the frequencies of uneven points, if beyond the usual */
    bool exact;    /* on all of a long curve's points, and with Poisson's loss where that is the job's */
} Effort;

/* About 150, 1,500, 4,000 and 20,000 evaluations for an easy model. */
static const Effort QUICK_SEARCH = {64, 6, 4, 1, 0, false}, WARM_SEARCH = {256, 24, 16, 2, FAR_CYCLES, false},
                    FAIR_SEARCH = {512, 32, 8, 2, FAR_CYCLES / 8.0, false},
                    THOROUGH_SEARCH = {2048, 192, 16, 3, FAR_CYCLES, false};
/* A sample can hide a weak signal, and squares misjudge low counts. This takes up to a second for the longest curve. */
static const Effort EXACT_SEARCH = {512, 48, 8, 2, 0, true};
enum { LONGEST_EXACT_SEARCH = 1 << 14 };
/* An evaluation by integrating or by a callback costs hundreds of a formula's, so a generation has at most
 * these. */
enum { MOST_COSTLY_DRAWS = 384, MOST_COSTLY_DESCENTS = 32 };
/* The trials that a stream's searches hold at once: enough to fill a GPU, or to stay in a CPU's cache. A
 * launch has room for a share of them, and refills its slots from the rest. */
enum { SEARCH_WIDTH = 1 << 13, SEARCH_WIDTH_ON_GPU = 1 << 17, SEARCH_TRIALS_A_SLOT = 4 };
/* The different minima that a search remembers and varies; and the most, after the best, that are fitted in full.
 * Those are within so many variances of the best, which leaves room for a sample to rank them wrongly. */
enum { ELITE = 6, RUNNERS_UP = 3 };
#define RUNNER_UP_VARIANCES 20
/* A rival within so many variances is at least a twentieth as likely as the fit. At so many standard errors, the
 * linearised model would make it 3,000 times less likely. */
#define RIVAL_VARIANCES 6
#define RIVAL_ERRORS 4
/* Enough for every pair of six unlike terms. */
enum { MOST_EXCHANGES = 15 };
/* A search has no errors to go by, and takes minima of one cost for two if some parameter differs by this share. */
#define TWIN_DIFFERENCE 0.05
/* A robust linear fit takes a few reweightings before one at the common scale. */
enum { REWEIGHTINGS = 2 };
/* Most descents that lead anywhere are recognisable after the first steps. For every so many descents, one of
 * the elite may then finish. */
enum { FIRST_STEPS = 20, FIRST_STEPS_A_PARAMETER = 5 };
enum { DESCENTS_A_FINISH = 8, FINISHING_STEPS_A_PARAMETER = 100 };
/* A generation that gains less than this share counts as idle. */
#define WORTHWHILE_GAIN 1e-3
/* The Cauchy loss's usual scale, in deviations of the noise; and its least, in heights of the data. */
#define CAUCHY_SCALE 2.385
#define LEAST_CAUCHY_SCALE 1e-4
/* One draw in so many moves a feature to the misfit, if the model has any. Of the rest, one in so many is fresh,
 * lest all stay near one minimum, and the others vary a known fit. */
enum { DRAWS_A_RELOCATION = 4, DRAWS_A_FRESH_ONE = 3 };
/* A variation redraws up to this many neighbouring parameters, which usually make one term. One in so many
 * aims at the data's landmarks and spectrum, and the others at those of what the best fit leaves. */
enum { MOST_REDRAWN = 3, VARIATIONS_A_DATA_AIM = 3 };
/* One variation in so many instead multiplies them by a log-normal factor, of about a doubling. */
enum { VARIATIONS_A_JITTER = 4 };
#define JITTER 0.7

/* ---- start: warm starts, and doubt ---- */

/* Enough for a median, and for a few kinds of curve. */
enum { MOST_WARM_STARTS = 5 };
/* A long search takes some milliseconds a curve. So many curves can each have one for every doubt; and so
 * many, for the strongest doubts. */
enum { FEW_CURVES = 64, SOME_CURVES = 2000 };
/* A warm start that explains less than this share of a curve is worth comparing with the others. */
#define FAIR_START 0.8
/* The warm starts' residuals count as correlated from so many times what chance gives. */
#define BEYOND_CHANCE 1.5
/* Noise seldom makes a fit this many times worse than the usual one. */
#define POOR_FIT 2
/* A fit that leaves more than this share unexplained has missed the signal, if the usual one has not. */
#define MOSTLY_UNEXPLAINED 0.5
/* A model counts as linear over a distance if one step comes back to within this share of it. */
#define LINEAR_MISS 0.5
/* Where the residuals are only noise, a lower minimum is seldom further than so many standard errors. */
#define NOISE_ERRORS 6
/* A large batch's sample: one curve in so many, but enough to show nearly always a fault of three curves in 1,000,
 * and no more than would show one of one in 1,000. */
enum { CURVES_AN_AUDITED_ONE = 128, LEAST_AUDITED = 1024, MOST_AUDITED = 3072 };
#define AUDIT_TIME_SHARE 0.1
/* As a round's `pattern_limit`, below. */
#define GIVEN_START_PATTERN 3.3
/* Residuals that are within so many times the model's error, beside the data, have no pattern to read. */
#define EXACT_FIT_ERRORS 1e3
/* Rounding alone can put the fit of a constant this far above the mean's sum of squares. */
#define WORSE_THAN_CONSTANT_SHARE 1e-4

/* A fit in doubt is searched in rounds, each costlier and so asking for stronger evidence. */
typedef struct {
    const Effort *effort;
    size_t most_curves;           /* a larger batch goes without this round */
    size_t most_curves_all_tests; /* in a larger batch, only a pattern in the residuals counts */
    /* Neighbouring residuals of a right fit have a correlation within about 1 / sqrt(n) of 0. Chance passes
     * these multiples of that in one fit of 100, of 2,000 and of 100,000, which keeps the cost of each round
     * to a few passes a curve. */
    double pattern_limit;
    double poor_fit;      /* times the usual misfit */
    double linear_errors; /* the most standard errors over which the model must be linear; see doubt.h */
} SearchRound;

static const SearchRound SEARCH_ROUNDS[] = {
    {&QUICK_SEARCH, SIZE_MAX, SIZE_MAX, 2.3, POOR_FIT, INFINITY},
    {&FAIR_SEARCH, SIZE_MAX, SIZE_MAX, 3.3, POOR_FIT *POOR_FIT, NOISE_ERRORS},
    {&THOROUGH_SEARCH, SOME_CURVES, FEW_CURVES, 4.3, POOR_FIT *POOR_FIT, NOISE_ERRORS},
    {&EXACT_SEARCH, FEW_CURVES, FEW_CURVES, 4.3, POOR_FIT *POOR_FIT, NOISE_ERRORS}};
enum { ROUNDS = sizeof SEARCH_ROUNDS / sizeof *SEARCH_ROUNDS };

/* ---- inference: profile intervals ---- */

/* Bisection alone would place an end in a tenth of these rounds; the rest are for fits that run along valleys.
 * A round's fit starts from a near one. */
enum { MOST_PROFILE_ROUNDS = 100, PROFILE_EVALUATIONS_A_PARAMETER = 100 };
/* An end is placed to this share of its distance. */
#define END_TOLERANCE 1e-3
/* Before it is bracketed, the distance grows at most this much a round; and beyond so many times the linear
 * estimate, there is taken to be no end. A parameter that has changed by that factor has run off. */
#define MOST_PROFILE_GROWTH 4
#define ENDLESS 1e6
/* A profile is level if doubling the distance closes no more than this share of the way to the goal. */
#define LEVEL_SHARE 0.01
/* On the way to 0 a parameter shrinks by this ratio a round, down to this share of itself. At the first such step a pole
 * has put the profile far further from its linear estimate than the last share. */
#define APPROACH_RATIO 8
#define LEAST_APPROACH 1e-10
#define LINEAR_PROFILE_SHARE 0.1
/* A secant keeps this share of the bracket away from either side. */
#define LEAST_BRACKET_SHARE 0.02
/* A parameter with no standard error has no linear estimate, and starts this far out: a share of itself, and
 * a little for one that is 0. */
#define BLIND_DISTANCE_SHARE 0.01
#define LEAST_BLIND_DISTANCE 1e-9

/* ---- shared ---- */

/* Enough curves for a steady median; and so many of them have their own values tried beside it. */
enum { SAMPLED_CURVES = 48, CURVES_TRIED = 8 };
/* Each curve has the common term somewhere, so a few are enough to try their other terms. One of those is
 * taken if it saves this share of the sample's cost; a smaller saving may be the same term, a little nearer. */
enum { CURVES_SWAPPED = 3 };
#define WORTH_ANOTHER_TERM 0.05
/* A pass fits every curve, and a descent that is going anywhere takes tens of them. */
enum { MOST_PASSES = 200 };
/* After so many passes in a row that promise less than the costs' errors, no more can be gained. Those are
 * at least so many epsilons. */
enum { MOST_IDLE_PASSES = 3, PASS_COST_EPSILONS = 100 };
/* A column is dependent if this many epsilons of it, or fewer, are outside the span of the others. */
enum { RANK_EPSILONS = 1000 };
/* A step of this share of a standard error, in tolerances, counts as none. Where rounding ends progress, so
 * does one of so many times the tolerance's root. */
#define ERROR_TOLERANCES 100
#define STALLED_ROOT_TOLERANCES 10
/* Robust scales are estimated again, at most so often, while that moves the shared parameters by more than
 * this share of their errors. */
enum { MOST_SHARED_RESCALINGS = 4 };
#define SETTLED_SHARED_SCALES 0.05

#endif
