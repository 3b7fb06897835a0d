"""The monitoring committee's open report. Nothing in it depends on an arm or an outcome's value."""

from pairtrial.display import adverse_events, conduct_tables, consort, exhibits, progress
from pairtrial.display.page import render
from pairtrial.display.people_tables import pooled_baseline
from pairtrial.protocol import protocol_hash
from pairtrial.trial.commands.looking import Cut
from pairtrial.trial.log.stored_pool import Pool


@exhibits.numbered()
def render_open_report(cut: Cut, pool: Pool) -> str:
    state = cut.state
    people, screened = pool.screened()
    rows = screened.searchsorted([row for pair in state.tossed for row in pair.rows])
    page = render(
        "open.html",
        state=state,
        moment=cut.moment,
        day=cut.day,
        protocol=state.protocol,
        protocol_hash=protocol_hash(state.protocol),
        diagram=consort.pooled(state, len(pool.row_of), cut.moment),
        baseline=pooled_baseline(people, rows),
        progress=progress,
        conduct=conduct_tables,
        adverse=adverse_events,
    )
    return str(page)
