// The default output of the tests: each failure with its logs, each skipped test with the reason, and the totals.
import { MinimalReporter } from "vitest/node";

export default class SummaryReporter extends MinimalReporter {
  /**
   * @override
   * @param {import("vitest/node").TestCase} test
   */
  onTestCaseResult(test) {
    super.onTestCaseResult(test);
    const result = test.result();
    // A test that a filter on the command line left out has no note.
    if (result.state === "skipped" && result.note) this.log(`skipped, since ${result.note}: ${test.fullName}`);
  }
}
