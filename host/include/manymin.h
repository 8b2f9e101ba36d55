/* manymin: many optimisation runs at once, on OpenCL or on the CPU. docs/c-interface.md is the guide.
 *
 * Every object is an opaque handle. A context and the objects made from it belong to one thread at a
 * time; different contexts share nothing. The library never prints, exits or aborts: a call that
 * fails returns a code or NULL, changes nothing, and leaves its reason in manymin_context_error().
 * Strings and arrays are copied unless a function says otherwise. */
#ifndef MANYMIN_H
#define MANYMIN_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#if defined(__GNUC__)
#define MANYMIN_API __attribute__((visibility("default")))
#else
#define MANYMIN_API
#endif

typedef struct manymin_context manymin_context;
typedef struct manymin_problem manymin_problem;
typedef struct manymin_model manymin_model;
typedef struct manymin_options manymin_options;
typedef struct manymin_results manymin_results;
typedef struct manymin_search manymin_search;
typedef struct manymin_rbf manymin_rbf;
typedef struct manymin_evaluations manymin_evaluations;
typedef struct manymin_journal manymin_journal;

/* Later versions may add to the end of any of these lists. */

#define MANYMIN_CODES(X)                                                                                     \
    X(MANYMIN_OK, "no error")                                                                                \
    X(MANYMIN_BAD_INPUT, "bad input")                                                                        \
    X(MANYMIN_DEVICE_FAILURE, "the device failed or is missing")                                             \
    X(MANYMIN_NO_MEMORY, "out of memory")                                                                    \
    X(MANYMIN_CALLBACK_FAILURE, "the callback reported an error")                                            \
    X(MANYMIN_STOPPED, "interrupted, with no result to give")                                                \
    X(MANYMIN_FILE_FAILURE, "a file could not be written")

/* What was wrong, where a program may want to do more than show the message. */
typedef enum {
    MANYMIN_OTHER_CAUSE,    /* the code and the message say all that is known */
    MANYMIN_BAD_FORMULA,    /* any fault at a place in a formula, but the next */
    MANYMIN_NO_SUCH_COLUMN, /* a formula names data that are not there */
    MANYMIN_FILE_NOT_READ,  /* or not opened */
    MANYMIN_FILE_NOT_WRITTEN,
    MANYMIN_FILE_IN_USE,
    MANYMIN_FOREIGN_JOURNAL, /* of another format, version or problem */
    MANYMIN_DAMAGED_JOURNAL
} manymin_cause;

/* How one run ended. */
#define MANYMIN_STATUSES(X)                                                                                  \
    X(MANYMIN_INTERRUPTED, "interrupted")       /* stopped early: the best so far, if it had begun */        \
    X(MANYMIN_CONVERGED, "converged")           /* met the method's test for a minimum */                    \
    X(MANYMIN_BUDGET, "budget")                 /* out of evaluations, steps or time: the best point seen */ \
    X(MANYMIN_STALLED, "stalled")               /* can make no progress, but is not shown to be a minimum */ \
    X(MANYMIN_INFEASIBLE, "infeasible")         /* no point met the constraints: the least violation */      \
    X(MANYMIN_NON_FINITE, "non_finite")         /* no point had a finite value */                            \
    X(MANYMIN_SINGULAR, "singular")             /* the data cannot tell the parameters apart */              \
    X(MANYMIN_TOO_FEW_POINTS, "too_few_points") /* fewer usable points than parameters */

#define MANYMIN_ENUMERATOR(name, text) name,
typedef enum { MANYMIN_CODES(MANYMIN_ENUMERATOR) } manymin_code;
typedef enum { MANYMIN_STATUSES(MANYMIN_ENUMERATOR) } manymin_status;
#undef MANYMIN_ENUMERATOR

/* The numbers of a result. */
typedef enum {
    MANYMIN_X,         /* the variables or the parameters */
    MANYMIN_F,         /* the objective; for a fit, the loss that was minimised */
    MANYMIN_VIOLATION, /* only with constraints */
    MANYMIN_EVALUATIONS,
    MANYMIN_ITERATIONS,
    MANYMIN_LOWER, /* a bound; in a fit's results, on request, an end of a confidence interval */
    MANYMIN_UPPER,
    MANYMIN_RESULT,       /* in a trace or a list of optima: which result of the whole job a row belongs to */
    MANYMIN_SIZE,         /* in a trace: the temperature, or the size of the simplex, population or step */
    MANYMIN_STDERR,       /* of each parameter; NaN unless the fit converged */
    MANYMIN_COVARIANCE,   /* on request: dimension * dimension numbers */
    MANYMIN_RSS,          /* the sum of squares of residual / sigma */
    MANYMIN_REDUCED_CHI2, /* RSS, or the Poisson deviance, for each degree of freedom */
    MANYMIN_R2,
    MANYMIN_POINTS,        /* used in the fit */
    MANYMIN_MISSING,       /* left out of it */
    MANYMIN_SURROGATE_RMS, /* on request: the errors of rbf's last model near its answer */
    MANYMIN_SURROGATE_MAX,
    MANYMIN_NOTES,           /* of a fit: a sum of manymin_note flags, including those of its parameters */
    MANYMIN_PARAMETER_NOTES, /* for each parameter, those of the flags that are about one */
    MANYMIN_GRADIENTS,       /* how many were computed, by a method that may use them */
    MANYMIN_MULTIPLIERS,     /* Lagrange's, one a constraint; NaN unless first-order optimality was shown */
    MANYMIN_DERIVED,         /* a number for each of a model's derived values */
    MANYMIN_DERIVED_STDERR,
    MANYMIN_FREEDOM /* with the covariance: its degrees of freedom, which are infinite if the noise is known */
} manymin_field;

/* What a user should know of a fit, beside its status. */
typedef enum {
    MANYMIN_SEARCHED = 1,            /* the given start failed, and this is from one that a search found */
    MANYMIN_WORSE_THAN_CONSTANT = 2, /* the response's mean has a lower sum of squares */
    MANYMIN_AT_KINK = 4,             /* the minimum is at a kink or a step, and was shown by probing */
    MANYMIN_AT_BOUND = 8,
    MANYMIN_UNDETERMINED = 16, /* the data do not determine it, so it has no error */
    MANYMIN_SWAPPABLE =
        32, /* its term and another could change places, and no start or bound says which is which */
    MANYMIN_RIVAL = 64, /* other parameters, far outside these errors, fit about as well */
    MANYMIN_LOWER_MINIMUM =
        128, /* a search found a lower minimum than this one, which the given start leads to */
    MANYMIN_ROUNDED =
        256 /* rounding errors in the formula rival the residuals, so it has no sum of squares */
} manymin_note;

MANYMIN_API const char *manymin_version(void);
MANYMIN_API const char *manymin_code_text(manymin_code code);
MANYMIN_API const char *manymin_status_name(manymin_status status);

/* ---- Contexts ---- */

/* NULL if memory runs out. Free what was made from a context before the context. */
MANYMIN_API manymin_context *manymin_context_new(void);
MANYMIN_API void manymin_context_free(manymin_context *context);
/* The code and the message of the last call that failed. */
MANYMIN_API manymin_code manymin_context_code(const manymin_context *context);
MANYMIN_API const char *manymin_context_error(const manymin_context *context);
/* Its cause. Act on this and on the code: the wording of a message may change in any release. */
MANYMIN_API manymin_cause manymin_context_cause(const manymin_context *context);
/* Its place: the formula or file, as the message calls it, or "" if it has none. The line and the column, in
 * characters, count from 1 and are 0 where unknown. Either pointer may be NULL. */
MANYMIN_API const char *manymin_context_place(const manymin_context *context, size_t *line, size_t *column);
/* The system's errno, if a file was not read or not written; otherwise 0. */
MANYMIN_API int manymin_context_errno(const manymin_context *context);

/* "auto" (the default), "cpu", "opencl" or "opencl:N". */
MANYMIN_API manymin_code manymin_context_set_device(manymin_context *context, const char *device);
/* "f64" (the default) or "f32". Arrays in this interface are doubles either way. */
MANYMIN_API manymin_code manymin_context_set_precision(manymin_context *context, const char *precision);
/* Host threads; 0, the default, uses every core. */
MANYMIN_API manymin_code manymin_context_set_threads(manymin_context *context, size_t threads);

/* Where several devices would do equally well, take number `rank` of them, counting round. This spreads the
 * processes of one machine over its GPUs. */
MANYMIN_API manymin_code manymin_context_set_local_rank(manymin_context *context, size_t rank);

/* Called about ten times a second on the calling thread. Nonzero interrupts the job. */
typedef int (*manymin_progress)(void *user, double fraction_done, double evaluations);
MANYMIN_API void manymin_context_set_progress(manymin_context *context, manymin_progress progress,
                                              void *user);

/* Makes the running job, or else the next, return the best so far. Safe in a signal handler and from
 * any thread. */
MANYMIN_API void manymin_context_interrupt(manymin_context *context);

/* ---- What there is: devices, catalogue problems, methods and their settings ---- */

/* One cell of a listing, as text, or NULL past the last row or for an unknown column.
 *   "devices"   name, description, kind, precisions, units, memory
 *   "problems"  name, suite, dimension, bounds, optimum, definition; group, of a BBOB function and
 *               otherwise empty; scales, "yes" if the dimension may be changed and otherwise "no"
 *   "methods"   name, command, summary
 *   "settings"  command, method, name, values, default, paper, summary
 * The text lasts until the next call of this function. */
MANYMIN_API const char *manymin_describe(manymin_context *context, const char *listing, size_t row,
                                         const char *column);

/* ---- Problems to minimise ---- */

MANYMIN_API manymin_problem *manymin_problem_new(manymin_context *context);
MANYMIN_API void manymin_problem_free(manymin_problem *problem);

/* The objective is one of these five. Text is parsed when the problem is used. */
MANYMIN_API manymin_code manymin_problem_set_formula(manymin_problem *problem, const char *formula);
/* The objective is the sum of the squares of all residuals. */
MANYMIN_API manymin_code manymin_problem_add_residual(manymin_problem *problem, const char *formula);
MANYMIN_API manymin_code manymin_problem_set_catalogue(manymin_problem *problem, const char *name);
/* Adds a row with a BBOB problem, such as "bbob-f15-i3". The rows have one dimension, and share launches. */
MANYMIN_API manymin_code manymin_problem_add_instance(manymin_problem *problem, const char *name);
/* OpenCL C that defines `real objective(const real *x, int n)`, with a third argument
 * `const real *p` if there are constants. `name` is what compiler errors call it. */
MANYMIN_API manymin_code manymin_problem_set_kernel(manymin_problem *problem, const char *source,
                                                    const char *name);

/* Fills values[i * outputs + k] for the points x[i * dimension + j], i < count. rows[i] is the row of
 * constants that point i belongs to. It runs on the calling thread. NaN marks a point that failed;
 * a nonzero return ends the job with MANYMIN_CALLBACK_FAILURE. */
typedef int (*manymin_objective)(void *user, size_t count, size_t dimension, const double *x,
                                 const size_t *rows, double *values);
/* With `residuals` 0 the callback gives one value a point, the objective. Otherwise it gives that
 * many, and the objective is the sum of their squares. */
MANYMIN_API manymin_code manymin_problem_set_callback(manymin_problem *problem, manymin_objective objective,
                                                      size_t residuals, void *user);
/* What the callback gave at earlier points, in the form of its arguments. `rbf` takes those that it does not
 * ask for again into its model, at no cost to the budget. */
MANYMIN_API manymin_code manymin_problem_set_samples(manymin_problem *problem, size_t count, const double *x,
                                                     const size_t *rows, const double *values);

/* Defines the function name(i), name(i, j) or name(i, j, k): a cubic spline through an array of these
 * lengths, the last axis changing fastest, whose arguments are its indices from 0. With `knots`, there is one
 * axis, and they are the arguments of the values, in any order. Outside its range, a table keeps the value at
 * its edge. */
MANYMIN_API manymin_code manymin_problem_add_table(manymin_problem *problem, const char *name, size_t axes,
                                                   const size_t *lengths, const double *knots,
                                                   const double *values);

/* n, and the length of x. */
MANYMIN_API manymin_code manymin_problem_set_dimension(manymin_problem *problem, size_t dimension);
/* Names the variables of a kernel or a callback, in place of x[1], x[2], ... */
MANYMIN_API manymin_code manymin_problem_set_names(manymin_problem *problem, const char *const *names,
                                                   size_t count);
/* "g <= h", "g >= h" or "g == h"; or a family of them, as in "each(i=1..n, x[i] <= i)". */
MANYMIN_API manymin_code manymin_problem_add_constraint(manymin_problem *problem, const char *constraint);
/* Further constraints, with any objective. For each point the callback gives `inequalities` values that must
 * be at most 0, and then `equalities` that must be 0. */
MANYMIN_API manymin_code manymin_problem_set_constraint_callback(manymin_problem *problem,
                                                                 manymin_objective constraints,
                                                                 size_t inequalities, size_t equalities,
                                                                 void *user);
/* How far apart the sides of an equality may be: 1e-6 by default, or 1e-4 in f32. */
MANYMIN_API manymin_code manymin_problem_set_equality_tolerance(manymin_problem *problem, double tolerance);
/* A named constant with one value for each problem of a batch. All must have the same number of rows. */
MANYMIN_API manymin_code manymin_problem_add_constant(manymin_problem *problem, const char *name,
                                                      const double *values, size_t rows);
/* The objective becomes the sum of squares of (output - target), with a target for each output. */
MANYMIN_API manymin_code manymin_problem_set_targets(manymin_problem *problem, const double *targets,
                                                     size_t count);
MANYMIN_API manymin_code manymin_problem_set_maximize(manymin_problem *problem, int maximize);

/* In these four, `name` is a variable ("y", "x[2]"), an array ("x"), a position ("#1" is the first
 * variable), or NULL for all. Later calls override earlier ones. A bound may be infinite. */
MANYMIN_API manymin_code manymin_problem_set_bounds(manymin_problem *problem, const char *name, double lower,
                                                    double upper);
MANYMIN_API manymin_code manymin_problem_set_start(manymin_problem *problem, const char *name, double start);
MANYMIN_API manymin_code manymin_problem_fix(manymin_problem *problem, const char *name, double value);
/* Only whole values of it are evaluated. */
MANYMIN_API manymin_code manymin_problem_set_integer(manymin_problem *problem, const char *name);

/* Parses and checks the problem, and gives its variables, their bounds and its known optimum as a result with
 * the fields LOWER, UPPER, X and F. What is unknown is NaN. BBOB problems have a result for each instance. */
MANYMIN_API manymin_code manymin_problem_inspect(manymin_problem *problem, manymin_results **results);

/* ---- Models to fit ---- */

MANYMIN_API manymin_model *manymin_model_new(manymin_context *context);
MANYMIN_API void manymin_model_free(manymin_model *model);

/* "response = formula", several of those between semicolons, or differential equations with initial values and
 * responses, as in "dA/dt = -k*A; A(0) = a; y = A". Names that are not columns are the parameters. */
MANYMIN_API manymin_code manymin_model_set_formula(manymin_model *model, const char *formula);
/* Fills in the model's values at all `points` of a curve, usable or not. It runs on the calling thread; a
 * nonzero return ends the job with MANYMIN_CALLBACK_FAILURE. */
typedef int (*manymin_curve_function)(void *user, size_t curve, const double *parameters, size_t points,
                                      double *values);
/* In place of a formula. `response` is its left side, and the other columns guide the search for a start.
 * With several left sides between commas, `points` counts all the points of one, and then of the next.
 * Such a model runs on one thread of the CPU in f64, and its derivatives are differences. */
MANYMIN_API manymin_code manymin_model_set_callback(manymin_model *model, const char *response,
                                                    const char *const *parameters, size_t count,
                                                    manymin_curve_function function, void *user);
/* As for a problem. */
MANYMIN_API manymin_code manymin_model_add_table(manymin_model *model, const char *name, size_t axes,
                                                 const size_t *lengths, const double *knots,
                                                 const double *values);
/* "name = formula", of parameters, a curve's constants and earlier derived values. */
MANYMIN_API manymin_code manymin_model_derive(manymin_model *model, const char *definition);
/* With `offsets` NULL, each curve has `points` points. Otherwise that is their total, and curve c has
 * those from offsets[c] up to offsets[c + 1]. */
MANYMIN_API manymin_code manymin_model_set_curves(manymin_model *model, size_t curves, size_t points,
                                                  const size_t *offsets);
/* The values are not copied, and must last while the model is used. Point i of curve c is at byte
 * c * curve_stride + (offsets[c] + i) * point_stride; so a curve_stride of 0 shares one row among all
 * curves, and a point_stride of 0 gives each curve one value. `type` is NumPy's: "f8", "f4", "f2", "i1"
 * to "i8", "u1" to "u8" or "b1", after '<' or '>' if the byte order matters. NaN marks a missing value. */
MANYMIN_API manymin_code manymin_model_set_column(manymin_model *model, const char *name, const void *values,
                                                  const char *type, ptrdiff_t curve_stride,
                                                  ptrdiff_t point_stride);
/* For images: makes each curve an array of these lengths, the last axis changing fastest, and adds a column
 * of that name with the index, from 0, along each axis. Set the curves and the other columns first. */
MANYMIN_API manymin_code manymin_model_set_axes(manymin_model *model, const char *const *names,
                                                const size_t *lengths, size_t count);
/* The response's standard deviation: a column, a formula of columns, or NULL for none. Several responses may
 * each have one, between commas. Unless it is `absolute`, the errors are rescaled so that the reduced
 * chi-square would be 1. */
MANYMIN_API manymin_code manymin_model_set_sigma(manymin_model *model, const char *formula, int absolute);
/* "squares" (the default), "poisson", or the robust "huber", "soft_l1" or "cauchy". Those give way to
 * residuals beyond `scale`; 0 estimates that for each curve. */
MANYMIN_API manymin_code manymin_model_set_loss(manymin_model *model, const char *loss, double scale);

/* As for a problem. If a parameter has no start, the fit searches for one. */
MANYMIN_API manymin_code manymin_model_set_bounds(manymin_model *model, const char *name, double lower,
                                                  double upper);
MANYMIN_API manymin_code manymin_model_set_start(manymin_model *model, const char *name, double start);
MANYMIN_API manymin_code manymin_model_fix(manymin_model *model, const char *name, double value);
/* Gives a parameter one value for all curves, which every result repeats. */
MANYMIN_API manymin_code manymin_model_share(manymin_model *model, const char *name);
/* A start (MANYMIN_X), MANYMIN_LOWER or MANYMIN_UPPER for each curve; NaN leaves a curve the common one.
 * Equal bounds fix a curve's parameter, and a start outside its bounds moves to the nearer. */
MANYMIN_API manymin_code manymin_model_set_each(manymin_model *model, const char *name, manymin_field field,
                                                const double *values);

/* For every point of one curve: the left side, the right side at `parameters`, and sigma. Any of the three
 * may be NULL. With several responses, each has room for all the points of one, and then of the next. */
MANYMIN_API manymin_code manymin_model_predict(manymin_model *model, size_t curve, const double *parameters,
                                               double *response, double *fitted, double *sigma);
/* The same for `count` curves from number `first` on, end to end, with a row of parameters for each. Given
 * their covariances too, `errors` gets the standard error of each fitted value. It runs on the CPU, in
 * f64. */
MANYMIN_API manymin_code manymin_model_predict_curves(manymin_model *model, size_t first, size_t count,
                                                      const double *parameters, const double *covariances,
                                                      double *response, double *fitted, double *sigma,
                                                      double *errors);
/* Parses and checks the model, and gives its parameters' names and its labels, as results with no rows. */
MANYMIN_API manymin_code manymin_model_inspect(manymin_model *model, manymin_results **results);

/* ---- Options of a job ---- */

MANYMIN_API manymin_options *manymin_options_new(manymin_context *context);
MANYMIN_API void manymin_options_free(manymin_options *options);

MANYMIN_API manymin_code manymin_options_set_method(manymin_options *options, const char *method);
/* A setting of the method. It is checked when the job starts. */
MANYMIN_API manymin_code manymin_options_set(manymin_options *options, const char *key, const char *value);
/* Independent runs of each problem; 1 by default. */
MANYMIN_API manymin_code manymin_options_set_runs(manymin_options *options, size_t runs);
/* For each run, and never exceeded. */
MANYMIN_API manymin_code manymin_options_set_max_evaluations(manymin_options *options, uint64_t evaluations);
/* For the whole job, compiling apart. Results then depend on the machine's speed. */
MANYMIN_API manymin_code manymin_options_set_max_seconds(manymin_options *options, double seconds);
MANYMIN_API manymin_code manymin_options_set_seed(manymin_options *options, uint64_t seed);
/* Does only part `index`, from 0, of `count` nearly equal parts. The parts' results, end to end, are
 * those of the whole job. */
MANYMIN_API manymin_code manymin_options_set_shard(manymin_options *options, size_t index, size_t count);
/* Shards of a fit with shared parameters must run at the same time, and add up some numbers now and then. The
 * function replaces each of `numbers` by its sum over all shards, as MPI_Allreduce does, and returns 0. */
typedef int (*manymin_exchange)(void *user, double *numbers, size_t count);
MANYMIN_API manymin_code manymin_options_set_exchange(manymin_options *options, manymin_exchange exchange,
                                                      void *user);
/* Whenever a run of manymin_minimize() ends with evaluations to spare, starts it again from a random point,
 * and keeps the best. It needs a limit on evaluations. */
MANYMIN_API manymin_code manymin_options_set_restarts(manymin_options *options, int wanted);
/* Counts an exact gradient as one evaluation for each free variable, as differences would cost. */
MANYMIN_API manymin_code manymin_options_set_gradient_charge(manymin_options *options, int wanted);
/* Records the progress of the job's first `results`; see manymin_results_trace(). */
MANYMIN_API manymin_code manymin_options_set_trace(manymin_options *options, size_t results);

/* Runs on one host thread, waiting for each launch, so that manymin_results_profile() can tell them apart. */
MANYMIN_API manymin_code manymin_options_set_profile(manymin_options *options, int wanted);
/* Gives a fit's results the field COVARIANCE. */
MANYMIN_API manymin_code manymin_options_set_covariance(manymin_options *options, int wanted);
/* Gives a fit's results the fields LOWER and UPPER: profile-likelihood intervals at a level such as 0.95. An
 * end is the parameter's bound, which may be infinite, if the data do not set one; and NaN if it was not
 * found. */
MANYMIN_API manymin_code manymin_options_set_confidence(manymin_options *options, double level);

/* ---- Solving ---- */

/* One result for each run of each problem, a problem's runs together. Free it with
 * manymin_results_free(). An interrupted job still returns MANYMIN_OK. `options` may be NULL. */
MANYMIN_API manymin_code manymin_minimize(manymin_problem *problem, const manymin_options *options,
                                          manymin_results **results);

/* One result for each curve, on the same terms. */
MANYMIN_API manymin_code manymin_fit(manymin_model *model, const manymin_options *options,
                                     manymin_results **results);

/* The objective of problem number `row` at x[i * dimension + j], i < count, into values[i]. */
MANYMIN_API manymin_code manymin_evaluate(manymin_problem *problem, size_t row, size_t count, const double *x,
                                          double *values);

/* ---- Ask and tell: minimising with the caller as the objective ---- */

/* The problem has a dimension but no objective, and must outlast the search. `residuals` is as for a
 * callback. Every method works; the default here is "rbf". */
MANYMIN_API manymin_code manymin_search_new(manymin_problem *problem, size_t residuals,
                                            const manymin_options *options, manymin_search **search);
MANYMIN_API void manymin_search_free(manymin_search *search);
/* How many points await values, or 0 at the end. The arrays are as for a callback, and last until the
 * next tell. `rows` may be NULL. */
MANYMIN_API size_t manymin_search_ask(const manymin_search *search, const double **x, const size_t **rows);
/* The values of all those points; NaN marks one that failed. */
MANYMIN_API manymin_code manymin_search_tell(manymin_search *search, const double *values);
/* Gives the results, once. Called before the end, it interrupts the search. */
MANYMIN_API manymin_code manymin_search_finish(manymin_search *search, manymin_results **results);

/* ---- Journals: files that a killed job resumes from. docs/files.md has the formats. ----
 *
 * Opening one creates it if need be, and locks it until it is freed. A file that is in use, damaged or another
 * problem's is refused, and left as it is. What is added is on disk when the call returns. */

enum {
    MANYMIN_RETRY_FAILURES = 1, /* the failures in the file are forgotten */
    MANYMIN_LAST_REPEAT = 2 /* of several entries at one point the last counts, and not the first success */
};

/* The evaluations of a problem, which is known by its variables, bounds, targets, constants and direction, by
 * the number of `outputs` at a point, and by `command`: words that name the objective, ending with NULL.
 * `flags` is a sum of those above. */
MANYMIN_API manymin_code manymin_evaluations_open(manymin_problem *problem, const char *path,
                                                  const char *const *command, size_t outputs, unsigned flags,
                                                  manymin_evaluations **evaluations);
MANYMIN_API void manymin_evaluations_free(manymin_evaluations *evaluations);
/* These two are for use in a callback, or between ask and tell, and take arrays in that form. NULL for `rows` is
 * row 0. The first fills in the values of the points that are known, with NaN for a failure, and returns how many
 * are. `found`, unless it is NULL, gets 1 or 0 for each point. */
MANYMIN_API size_t manymin_evaluations_find(const manymin_evaluations *evaluations, size_t count,
                                            const double *x, const size_t *rows, double *values,
                                            uint8_t *found);
/* `failure` is NULL, or why these points have no values. A point with a value that is not finite has failed too. */
MANYMIN_API manymin_code manymin_evaluations_add(manymin_evaluations *evaluations, size_t count,
                                                 const double *x, const size_t *rows, const double *values,
                                                 const char *failure);
/* Passes them all to manymin_problem_set_samples(). */
MANYMIN_API manymin_code manymin_evaluations_give(const manymin_evaluations *evaluations,
                                                  manymin_problem *problem);

/* A journal of any other `format`, such as a study's. `problem` is a JSON object, whose members the file's header
 * must have. */
MANYMIN_API manymin_code manymin_journal_open(manymin_context *context, const char *path, const char *format,
                                              const char *problem, manymin_journal **journal);
MANYMIN_API void manymin_journal_free(manymin_journal *journal);
/* Moves to the next entry, and gives the number of its line, or 0 at the end. */
MANYMIN_API manymin_code manymin_journal_next(manymin_journal *journal, size_t *line);
/* A member of that entry, which lasts until the next; or NULL if it is missing or is not text. */
MANYMIN_API const char *manymin_journal_text(const manymin_journal *journal, const char *key);
/* Copies up to `room` numbers of a member, with NaN for null in a list, and returns how many it has: 0 if it is
 * missing, and MANYMIN_NONE if it is neither a number nor a list of them. */
MANYMIN_API size_t manymin_journal_numbers(const manymin_journal *journal, const char *key, double *values,
                                           size_t room);
/* Fails as for a damaged journal, with this complaint about the entry. Nothing more can be read or added. */
MANYMIN_API manymin_code manymin_journal_refuse(manymin_journal *journal, const char *complaint);
/* Adds a JSON object, written on one line. All entries must have been read first. */
MANYMIN_API manymin_code manymin_journal_add(manymin_journal *journal, const char *entry);

/* ---- RBF models. Points are rows: x[i * dimension + j]. ---- */

MANYMIN_API manymin_rbf *manymin_rbf_new(manymin_context *context);
MANYMIN_API void manymin_rbf_free(manymin_rbf *rbf);
/* With r = epsilon * distance:
 *   kernel     thin_plate, r^2 log r (the default); cubic, r^3; gaussian, exp(-r^2);
 *              multiquadric, -sqrt(1 + r^2)
 *   epsilon    1 by default
 *   degree     of the polynomial tail: -1 for none, 0 or 1; by default 1 for the first two kernels, else 0
 *   smoothing  added to the diagonal; 0 by default
 *   products   what multiplies in predicting: auto, kernel or clblast */
MANYMIN_API manymin_code manymin_rbf_set(manymin_rbf *rbf, const char *key, const char *value);
/* The count * count Gram matrix of each of `sets` sets of points. Sets and matrices lie end to end. A large
 * Gaussian or multiquadric one may take its distances from dot products, where that costs a digit at most. */
MANYMIN_API manymin_code manymin_rbf_gram(manymin_rbf *rbf, size_t sets, size_t count, size_t dimension,
                                          const double *x, double *gram);
/* Interpolates y[i * outputs + k]. An interrupt may end it with MANYMIN_STOPPED. */
MANYMIN_API manymin_code manymin_rbf_fit(manymin_rbf *rbf, size_t count, size_t dimension, size_t outputs,
                                         const double *x, const double *y);
MANYMIN_API manymin_code manymin_rbf_predict(manymin_rbf *rbf, size_t count, const double *x, double *y);
/* Into gradients[(i * outputs + k) * dimension + j]. */
MANYMIN_API manymin_code manymin_rbf_gradient(manymin_rbf *rbf, size_t count, const double *x,
                                              double *gradients);

/* ---- Results ---- */

MANYMIN_API void manymin_results_free(manymin_results *results);
MANYMIN_API size_t manymin_results_count(const manymin_results *results);
/* The place of the first result in the whole job: 0 unless it is a shard. */
MANYMIN_API size_t manymin_results_first(const manymin_results *results);
MANYMIN_API size_t manymin_results_dimension(const manymin_results *results);
MANYMIN_API const char *manymin_results_name(const manymin_results *results, size_t variable);
/* The names in a model that were taken as columns of the data; NULL past the last. */
MANYMIN_API const char *manymin_results_data_name(const manymin_results *results, size_t index);
/* Of a model: the "data" names, those of them that are a "predictor", each "response" as it was written, and
 * the names of each "derived" value and each "state". NULL past the last. */
MANYMIN_API const char *manymin_results_label(const manymin_results *results, const char *kind, size_t index);
/* One manymin_status a result. */
MANYMIN_API const uint8_t *manymin_results_statuses(const manymin_results *results);
/* Number k of result i is field[i * width + k]. NULL and 0 for a field that these results lack. */
MANYMIN_API const double *manymin_results_field(const manymin_results *results, manymin_field field);
MANYMIN_API size_t manymin_results_width(const manymin_results *results, manymin_field field);

/* These two are owned by `results`, and are NULL where there are none. Rows are ordered by RESULT.
 * A trace has the best value so far at steps of about 3% in evaluations. The optima are the distinct
 * minima that a run with several searches found, best first. */
MANYMIN_API const manymin_results *manymin_results_trace(const manymin_results *results);
MANYMIN_API const manymin_results *manymin_results_optima(const manymin_results *results);

/* Writes a fit's notes in words, such as "at bound: s; worse than a constant", as snprintf does. `flags` are
 * its NOTES, and `parameters` its PARAMETER_NOTES for these `count` names. */
MANYMIN_API size_t manymin_notes_text(char *text, size_t room, double flags, const double *parameters,
                                      const char *const *names, size_t count);

/* The device that did the work. */
MANYMIN_API const char *manymin_results_device(const manymin_results *results);
/* NULL, or lines for the user: what in the formula is likely to be a mistake, such as a definition that nothing
 * uses, and why `auto` gave up on the device that it first chose. */
MANYMIN_API const char *manymin_results_notice(const manymin_results *results);
/* Seconds spent on "compile" or "solve"; NaN for any other word. */
MANYMIN_API double manymin_results_seconds(const manymin_results *results, const char *phase);
/* The seconds in "kernels", "transfers" and the "host", the "bytes" moved, and the "launches". NaN unless the
 * job was profiled. */
MANYMIN_API double manymin_results_profile(const manymin_results *results, const char *what);

/* ---- Rules that front ends share. These need no context, and cannot fail. ---- */

#define MANYMIN_NONE SIZE_MAX

/* The first name in a formula that could be data: any but a function's. It is `*length` bytes long, without
 * its quotes. `*formula` moves past it, so that the next call gives the next name. NULL if there is none. */
MANYMIN_API const char *manymin_next_name(const char **formula, size_t *length);

/* The place among `columns` of the one that `name` stands for, or MANYMIN_NONE. That is the column of the
 * same name. Failing that, and only if `mentioned` is not NULL, it is one that differs in case alone and that
 * is not itself among those names. `*rival`, if wanted, is a second column that does as well, or
 * MANYMIN_NONE. Both lists end with NULL. */
MANYMIN_API size_t manymin_match_column(const char *name, const char *const *columns,
                                        const char *const *mentioned, size_t *rival);

/* The name that `wanted` may be a slip for, from a list that ends with NULL; or NULL. */
MANYMIN_API const char *manymin_nearest_name(const char *wanted, const char *const *names);

/* The multiple of a standard error that gives an interval at this level. `freedom` may be infinite. */
MANYMIN_API double manymin_t_quantile(double level, double freedom);
/* The chance that Student's t is below `t`. `freedom` is at least 0.5, and need not be whole or finite. */
MANYMIN_API double manymin_t_probability(double t, double freedom);

/* Writes the place of each problem's best run to `best`, and returns how many problems there are. Feasible
 * runs come before infeasible ones, and those before runs with no value. The `count` results begin at number
 * `first` of a job with `runs` for each problem. `violation` may be NULL. */
MANYMIN_API size_t manymin_best_runs(const double *f, const double *violation, size_t count, size_t first,
                                     size_t runs, int maximize, size_t *best);

#ifdef __cplusplus
}
#endif

#endif
