"""One sample's study, with the topics that apply to it."""

from collections.abc import Sequence

from .._version import __version__
from ..errors import UnsuitedError, message_of
from ..inputs.frames import Data
from .formats.document import Paragraph, Picture, Rank, Section
from .request import Request
from .study import Study
from .topic import Cite, Topic
from .topics import TOPICS, LimitsTopic
from .verdict import Verdict


class Analysis:
    """`left_out` gives the reason for each topic that these data could not serve."""

    def __init__(self, request: Request, data: Data) -> None:
        self.study = study = Study(request, data)
        self.topics: list[Topic] = []
        self.left_out: dict[str, str] = {}
        for topic in (each(study) for each in TOPICS):
            try:
                if topic.applies():
                    topic.run()
                    self.topics.append(topic)
            except UnsuitedError as error:
                self.left_out[topic.title] = message_of(error)
        if study.acceptable:
            for label, limits in study.pairs.items():
                exceptions = (each for topic in self.topics for each in topic.exceptions(label))
                clauses = (each for topic in self.topics for each in topic.clauses(label))
                study.verdicts[label] = Verdict.of(limits, study.acceptable, exceptions, clauses)

    def cautions(self) -> list[Paragraph]:
        request = self.study.request
        found: dict[str, Paragraph] = {}
        for name, caution in (item for topic in self.topics for item in topic.cautions().items()):
            found.setdefault(name, request.paragraph(caution.in_report, "caution", caution.finding))
        if "repeated_rows" in found:  # It explains why neighbouring rows are alike.
            found.pop("serial_correlation", None)
        if request.reference:
            found.pop("reference_first", None)
        for title, reason in self.left_out.items():
            found[title] = request.paragraph(reason, "caution", f"The section {title} is left out.")
        return list(found.values())

    def _result(self, warnings: Sequence[Paragraph]) -> Section:
        answers = [part for topic in self.topics for part in topic.answer()]
        pictures = [part for part in answers if isinstance(part, Picture)]
        words = [part for part in answers if not isinstance(part, Picture)]
        cautions = [*self.cautions(), *warnings]
        if self.study.sample.suspicion:  # The figures may mean nothing, so that comes first.
            return Section("Result", [*cautions, *words, *pictures], rank=Rank.ASKED)
        return Section("Result", [*words, *cautions, *pictures], rank=Rank.ASKED)

    def _methods(self, cite: Cite) -> Section:
        topics = sorted(self.topics, key=lambda topic: not isinstance(topic, LimitsTopic))
        limits, *others = (" ".join(topic.methods(cite)) for topic in topics)
        rest = " ".join(
            [*filter(None, others), f"All analyses used agreemod {__version__} for Python."]
        )
        return Section("Methods", [Paragraph(limits), Paragraph(rest)], rank=Rank.FULL_ONLY)

    def sections(self, warnings: Sequence[Paragraph], cite: Cite) -> list[Section]:
        own = (
            Section(topic.title, [*topic.section()], 1, topic.rank, [*topic.shorter_section()])
            for topic in self.topics
        )
        return [self._result(warnings), *(each for each in own if each.parts), self._methods(cite)]
