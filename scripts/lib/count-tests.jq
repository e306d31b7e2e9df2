# Turns Meson's log of test programs into a list of skipped cases and a count of all cases.

# The verdicts are GoogleTest's. pytest has PASSED for OK, and ERROR beside FAILED.
def pytest_cases($verdict):
  ({OK: "PASSED", FAILED: "FAILED|ERROR"}[$verdict] // $verdict) as $words
  | [.stdout // "" | scan("::(test_.*) (?:" + $words + ")\\b") | .[0]];
def cases($verdict):
  [.stdout // "" | scan("\\[ +" + $verdict + " +\\] (\\S+).* \\([0-9]+ ms\\)") | .[0]] + pytest_cases($verdict);
def ran_to_its_end: .stdout // "" | test("\\[=+\\] [0-9]+ tests? from .* ran|=+ [0-9]+ .* in [0-9.]+s");
def has_cases: .stdout // "" | contains("[ RUN      ]") or contains("::test_");
def one_if(condition): if condition then 1 else 0 end;

# A program that crashes, hangs or fails outside every case is one more failure. One without cases is one case.
map(
  (cases("FAILED") | length) as $failed
  | {
    passed: ((cases("OK") | length) + one_if(.result == "OK" and (has_cases | not))),
    failed: ($failed + one_if(.result != "OK" and .result != "SKIP" and ($failed == 0 or (ran_to_its_end | not)))),
    skipped: (cases("SKIPPED") + if .result == "SKIP" then [.name] else [] end),
  }
)
| (map(.skipped) | add) as $skipped
| ($skipped[] | "skipped: \(.)"),
  "\(map(.passed) | add) passed, \(map(.failed) | add) failed, \($skipped | length) skipped"
