# The few tables that docs/performance.md and the README print, from the rows named here. Targets stay in the report.
include "results";
include "tables";

def of_rows($suite; row): row as $row | .results[] | select(.suite == $suite and .row == $row);
def ratios($suite; row): of_rows($suite; row) | select(.kind == "ratio");
def cases($suite; row; case): ratios($suite; row) as $record | case as $case | $record | select(.case == $case);
def cell(value): first(value, "");
def with_spread: (.ratio | times) + if .low == .high then "" else " (\(spread | rtrimstr("x")))" end;

# A section is a table with a `question`, and the records that it has `shown`.
def comparison($question):
  {$question, head: ["Work", "Compared with", "Theirs", "IO-Lite", "Speed-up"], left: [0, 1, 4], shown: .,
   rows: map(if .kind == "ratio" then [.title, .baseline, amount_of(.baseline_value), amount_of(.value), with_spread]
             else [.title, "", "", "", "FAILED: \(.reason)"] end)};

def reading_section:
  [cases("stable"; "python", "epoch"; "first", "repeated"), cases("new-node"; "pandas"; "profile", "pack"),
   cases("readers"; "hdf5_all"; "first", "restarted"), cases("alternatives"; "far"; "first")]
  | comparison("Reading from a slow mount");

def writing_section: [ratios("writeback"; "tar", "venv", "checkpoint")] | comparison("Writing to it, with `--writeback`");

def alternatives_section:
  [of_rows("alternatives"; "import") | select(.baseline)] as $records
  | def seconds(case; value): case as $case | cell(.[] | select(.case == $case) | amount_of(value));
    {question: "What else could run `import pandas, scipy.stats`", head: ["From", "Preparing, once", "New node", "Repeated"],
     left: [0], shown: $records,
     rows: ($records | in_order(.baseline)
            | map([.[0].baseline, seconds("preparation"; .value), seconds("first", "repeated"; .baseline_value)])
              + [.[0] // empty | ["IO-Lite, with nothing known", "", seconds("first", "repeated"; .value)]])};

def nfs_section:
  [of_rows("alternatives"; "nfs") | select(.case == "nfs")]
  | {question: "Requests to a real NFS server", head: ["Job", "Without", "With"], left: [0], shown: .,
     rows: map([.job, "\(.plain)", "\(.value)"])};

def geometric_mean: map(log) | add / length | exp;
# The rows after the suite's mean are there because they win, and would hide what the others cost.
def ordinary: [.results[] | select(.suite == "everyday")] | .[:map(.row) | index("mean")] | map(select(.runs));
def first_runs:
  ordinary | select(length > 0) | map(.runs[0].ratio)
  | {work: "\(length) everyday commands: geometric mean (worst)", figure: "\(geometric_mean | times) (\(min | times))"};

def local_section:
  [first_runs | ["\(.work), first run", "page cache", "", "", .figure]] as $mean
  | [first(ratios("day"; "short_processes")), ratios("main"; "sqlite_lookups", "wc")]
  | comparison("A local disk") | .rows = $mean + .rows;

def place: {everyday: "Local disk, no warming", "slow-mount": "Slow mount, no `--stable`", day: "Activated"}[.];

# Failures, then losses of over 5%, the worst first. `$room` rows fit.
def loss_section($shown; $room):
  [.results[] | select(.kind == "failed" or (.kind == "ratio" and .ratio < 0.95 and .case != "local"))] - $shown
  | sort_by([.kind != "failed", .ratio])
  | map(.title = "\((.suite | place // empty | "\(.): ") // "")\(.title)")
  | (if length > $room then length - $room + 1 else 0 end) as $more
  | .[:length - $more] | comparison("The worst of the other losses")
  | if $more > 0 then .rows += [["and \($more) more, in the full report", "", "", "", ""]] else . end;

def measured_on:
  [(.machine | (select(.cpu) | "\(.cores) cores of \(.cpu)"), (.kernel // empty | "Linux \(.)"),
               (.syscall_ns // empty | "\(fixed(0)) ns for an empty system call")),
   "\(.date[:10]), \(.iol) \(.commit)\(if .quick then ", quick form" else "" end)"] | join("; ");

def printed: "## \(.question)", "", markdown;

# At most $lines lines.
def manual($lines):
  [reading_section, writing_section, alternatives_section, nfs_section, local_section | nonempty] as $sections
  | ["Measured on \(measured_on).\(if .again then " Run again: \(run_again)." else "" end)", "", ($sections[] | printed)] as $text
  | $text[], (loss_section($sections | map(.shown[]); [1, $lines - ($text | length) - 5, 6] | sort[1]) | nonempty | printed);

def headline:
  def row($what; $job): [$what, $job, amount_of(.baseline_value), amount_of(.value), (.ratio | times)];
  {head: ["Case", "Job", "Without", "With", "Speed-up"], left: [0, 1],
   rows: [(cases("stable"; "python"; "first") | row("A new node"; .job)),
          (cases("new-node"; "pandas"; "pack") | row("The same, with `IOL_SHARED`"; .job)),
          (cases("stable"; "python"; "repeated") | row("A repeated job"; .job)),
          ([cases("readers"; "hdf5_all"; "first", "restarted")] | select(length == 2)
           | .[0].baseline_value as $mount | .[1] | .baseline_value = $mount | .ratio = $mount / .value
           | row("A large file, again"; .job)),
          (ratios("writeback"; "venv") | row("An install, with `--writeback`"; .title)),
          (first_runs | ["Left on, on a local disk", .work, "", "", .figure]),
          (ratios("main"; "sqlite_lookups") | row("A local disk, after `iol warm`"; .title))]}
  as $table | select($table.rows != []) | ($table | markdown), "\(measured_on).";
