#include "cluster/cluster.h"
#include "commands/model.h"
#include "flags/solver.h"

static Words labels_of(const manymin_results *results, const char *kind) {
    Words labels = {0};
    for (const char *label; (label = manymin_results_label(results, kind, labels.count));)
        APPEND(labels.items, labels.count, label);
    return labels;
}

static int run(const Arguments *arguments) {
    apply_device_flags(arguments);
    Fit fit = fit_from_flags(arguments);
    const char *path = is_leader() ? argument(arguments, "fitted") : NULL;
    manymin_options *options = options_from_flags(arguments);
    check(manymin_options_set_covariance(options, argument(arguments, "covariance") ||
                                                      argument(arguments, "fitted") ||
                                                      argument(arguments, "plot")));
    if (argument(arguments, "confidence")) check(manymin_options_set_confidence(options, fit.level));
    check(manymin_options_set_exchange(options, cluster_sum, NULL));
    Outputs outputs = outputs_open(arguments);
    Format format = path ? format_of_file(path, FORMAT_CSV) : FORMAT_CSV;
    Sink *fitted = sink_open(path);
    manymin_results *results = NULL;
    solving_begins();
    manymin_code code = manymin_fit(fit.model, options, &results);
    solving_ends();
    if (code == MANYMIN_BAD_INPUT && manymin_context_cause(context()) == MANYMIN_NO_SUCH_COLUMN)
        refuse("%s\nThe columns are %s.", manymin_context_error(context()), fit.curves.available);
    check(code);
    fit.batch = batch_gather(batch_of(results));
    mention_columns(&fit, results);
    fit.predictors = labels_of(results, "predictor");
    fit.responses = labels_of(results, "response");
    fit.derived = labels_of(results, "derived");
    fit.states = labels_of(results, "state");
    check_positions(arguments, fit.batch->dimension);
    int status = is_leader() ? report_fit(&fit, &outputs, fitted, format) : EXIT_DONE;
    manymin_results_free(results);
    manymin_options_free(options);
    manymin_model_free(fit.model);
    return status;
}

static const Flag data_flags[] = {
    {"by", "COLUMN,...", "fit each group of rows on its own", true},
    {"wide", "RESPONSE", "make a curve of every column that the model does not name", false},
    {"blocks", NULL, "fit the rows under each header or title, or after each gap, on their own", false},
    {"transpose", NULL, "take a table's rows as its columns (default: detected)", false},
    {"array", "NAME=FILE", ".npy, .npz or TIFF data: a curve a row, or one row for all curves", true},
    {"axes", "NAME[=AXIS],...", "the axes to fit along, whose indices from 0 are predictors", false},
    {"calibration", "WHAT", "of a TIFF file to apply: none, values (default), or all, with the axes", false},
    {"params", "FILE", "a table with a row for each curve: constants, starts and bounds", false},
    {0},
};

static const Flag model_flags[] = {
    {"start", "NAME=VALUE,...", "a value may be a column; with none, the fit searches", true},
    {"bounds", "[NAME=]LOW:HIGH,...", "either end may be empty, or a column", true},
    {"fix", "NAME=VALUE,...", "hold parameters at these values or columns", true},
    {"shared", "NAME,...", "parameters that have one value for all curves", true},
    {"table", "NAME=FILE", "a function that is a spline through an array, or through two columns", true},
    {0},
};

static const Flag loss_flags[] = {
    {"sigma", "COLUMN", "the response's standard deviation; also a formula of columns", false},
    {"absolute-sigma", NULL, "take sigma as it is, not as relative weights", false},
    {"loss", "NAME", "squares (default), poisson, huber, soft_l1 or cauchy", false},
    {"loss-scale", "RESIDUAL", "where a robust loss gives way (default: estimated)", false},
    {0},
};

static const Flag inference_flags[] = {
    {"covariance", NULL, "add the parameters' covariance to the results", false},
    {"confidence", "LEVEL", "add profile-likelihood intervals, at a level such as 0.95", false},
    {"derive", "'NAME = FORMULA'", "add a value that follows from the parameters, with its error", true},
    {"fitted", "FILE", "write each point's fitted value, residual and confidence band", false},
    {0},
};

static const Flag method_flags[] = {
    {"method", "lm|nm", "Levenberg-Marquardt (default) or Nelder-Mead", false},
    {0},
};

const Command fit_command = {
    "fit",
    "fit a model to one curve or to millions",
    "  manymin fit 'RESPONSE = FORMULA' TABLE... [options]\n"
    "  manymin fit 'RESPONSE = FORMULA' --array NAME=FILE... [options]",
    "  manymin fit 'P = 10^(A-B/(T+C))' water.csv --plot fit.svg\n"
    "  manymin fit 'y = a*exp(-k*t)' decays.csv --by sample --sigma err --start a=1,k=1\n"
    "  manymin fit 'y = a*exp(-k*x)' --array y=curves.npy --array x=x.npy --output fits.npy",
    {{"Curves", data_flags},
     {"Parameters and model", model_flags},
     {"Weights and outliers", loss_flags},
     {"Errors and derived values", inference_flags},
     {"Output", output_flags},
     {NULL, trace_flags},
     {"Method and limits", method_flags},
     {NULL, job_flags},
     {"Device", device_flags},
     {"Reading tables", table_flags}},
    SIZE_MAX,
    run};
