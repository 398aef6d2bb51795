"""Every setting of SaTScan 9.1 to 10.3, grouped by what scangpu does with it."""

from typing import NamedTuple, Self

from .settings import Only, Settings, blank, off

_SPATIAL, _TEMPORAL, _PROSPECTIVE_SPACE_TIME, _PROSPECTIVE_TEMPORAL = 1, 2, 4, 6  # codes of AnalysisType
POISSON, BERNOULLI, PERMUTATION, ORDINAL, EXPONENTIAL, NORMAL, MULTINOMIAL, UNIFORM = 0, 1, 2, 3, 4, 5, 7, 9
OF_MARKS = ORDINAL, EXPONENTIAL, NORMAL, MULTINOMIAL  # the models that scan a value of each individual
_OTHER_MODEL = "the continuous Poisson, the rank or the batched model, or one that this kind of scan does not have"
STRATIFIED = 4  # a code of TimeTrendAdjustmentType


def data_sets_of(settings: Settings) -> list[str]:
    """The suffix of each data set's settings. It is empty for the first set, and the set's number for the others."""
    further = (name[len("CaseFile") :] for name in settings.named_like(r"CaseFile\d+") if settings.has(name))
    return ["", *sorted(further, key=int)]


class Kind(NamedTuple):
    """The kind of analysis that a file asks for. It decides which of the other settings have an effect."""

    analysis: int
    model: int
    has_ellipses: bool = False
    has_low_rates: bool = False
    has_gini: bool = False
    has_reported_cap: bool = False
    has_network: bool = False
    has_lists: bool = False  # A neighbours file lists the locations around each centre.
    has_grid: bool = False

    @classmethod
    def of(cls, settings: Settings) -> Self:
        return cls(
            settings.code("AnalysisType", _SPATIAL),
            settings.code("ModelType", POISSON),
            settings.code("SpatialWindowShapeType", 0) == 1,
            settings.code("ScanAreas", 1) in (2, 3),
            settings.switch("ReportGiniClusters")
            and settings.version("Version") >= (9, 2)
            and settings.code("ModelType", POISSON) not in OF_MARKS
            and len(data_sets_of(settings)) == 1,
            settings.switch("UseReportOnlySmallerClusters"),
            *map(settings.switch, ("UseLocationsNetworkFile", "UseNeighborsFile", "UseGridFile")),
        )

    @property
    def has_places(self) -> bool:
        return self.analysis not in (_TEMPORAL, _PROSPECTIVE_TEMPORAL)

    @property
    def has_times(self) -> bool:
        return self.analysis != _SPATIAL

    @property
    def is_prospective(self) -> bool:
        return self.analysis in (_PROSPECTIVE_SPACE_TIME, _PROSPECTIVE_TEMPORAL)


_EVERY_ANALYSIS = {
    "AnalysisType": Only((1, 2, 3, 4, 6), "a seasonal scan, or one for trends", has_remedy=False),
    "ScanAreas": Only((1, 2, 3), "an unknown kind of rate"),
    "PrecisionCaseTimes": Only((0, 1, 2, 3, 4), "an unknown precision"),
    "StudyPeriodCheckType": Only((0, 1), "an unknown check"),
    "PValueReportType": Only((0, 1, 2, 3), "an unknown kind of p-value"),
    "SimulatedDataMethodType": Only((0,), "replicates read from a file"),
}
_WITH_PLACES = {
    "CoordinatesType": Only((0, 1), "an unknown kind of coordinates"),
    "GeographicalCoordinatesCheckType": Only((0, 1), "an unknown check"),
    "MultipleCoordinatesType": Only((0,), "several points for a location"),
    "UseMaxCirclePopulationFileOption": off("a cap by another population"),
    "SpatialWindowShapeType": Only((0, 1), "an unknown shape"),
    "PerformStandardDrilldown": off("a drilldown"),
    "CriteriaForReportingSecondaryClusters": Only((0, 1, 2, 3, 4, 5), "an unknown rule of overlap"),
}
_WITH_A_GRID = {"SpatialWindowShapeType": Only((0,), "ellipses beside a grid, a network or a neighbours file")}
_WITH_A_NETWORK = _WITH_A_GRID | {
    "UseGridFile": off("a grid beside a network or a neighbours file"),
    "PurposeLocationsNetworkFile": Only((1,), "a network that only overrides some straight distances"),
}
_WITH_LISTS = _WITH_A_GRID | {
    "UseGridFile": _WITH_A_NETWORK["UseGridFile"],
    "UseLocationsNetworkFile": off("a network beside a neighbours file"),
    "UseDistanceFromCenterOption": off("a largest radius, which listed neighbours do not have"),
}
_WITHOUT_LISTS = {"UseMetaLocationsFile": off("meta locations with no neighbours file")}
_LISTS_REPORTED = {"UseDistanceFromCenterOption_Reported": _WITH_LISTS["UseDistanceFromCenterOption"]}
_WITH_TIMES = {
    "PrecisionCaseTimes": Only((1, 2, 3, 4), "a scan over time of cases with no times", has_remedy=False),
    "TimeAggregationUnits": Only((1, 2, 3, 4), "time steps with no unit", has_remedy=False),
    "MaxTemporalSizeInterpretation": Only((0, 1), "an unknown unit"),
    "IncludeClusters": Only((0, 1, 2), "an unknown kind of window"),
}
_PURELY_SPATIAL = {
    "ModelType": Only((POISSON, BERNOULLI, *OF_MARKS), _OTHER_MODEL, has_remedy=False),
    "IsotonicScan": Only((0,), "the isotonic scan"),
}
_SPACE_TIME = {
    "ModelType": Only((POISSON, BERNOULLI, PERMUTATION, UNIFORM, *OF_MARKS), _OTHER_MODEL, has_remedy=False),
    "PerformBernoulliDrilldown": off("a drilldown"),
    "IterativeScan": off("an iterative scan over time"),
}
_PURELY_TEMPORAL = {
    "ModelType": Only((POISSON, BERNOULLI, UNIFORM, *OF_MARKS), _OTHER_MODEL, has_remedy=False),
    "IterativeScan": off("an iterative scan over time"),
}
_PROSPECTIVE = {
    "AdjustForEarlierAnalyses": off("an adjustment for earlier analyses"),
    "ProspectiveFrequencyType": Only((0, 1, 2, 3, 4, 5), "an unknown frequency"),
}
_WITH_POPULATION = {"PerformPowerEvaluation": off("a power evaluation")}
_POISSON_SPATIAL = {
    "CalculateOliveira": off("Oliveira's F"),
    "UseAdjustmentsByRRFile": off("known relative risks in a purely spatial scan"),
}
_POISSON_TEMPORAL = {"TimeTrendAdjustmentType": Only((0, 2, 3, 5), "a nonparametric trend in a purely temporal scan")}
_POISSON_SPACE_TIME = {
    "TimeTrendAdjustmentType": Only((0, 2, 3, STRATIFIED, 5), "a nonparametric trend that is not stratified"),
    "SpatialAdjustmentType": Only((0, 1, 2), "an unknown spatial adjustment"),
}
_BERNOULLI_SPACE_TIME = {"TimeTrendAdjustmentType": Only((0, STRATIFIED), "a Bernoulli trend that is not stratified")}
_NO_TREND = {"TimeTrendAdjustmentType": Only((0,), "a trend under this model")}
_ONLY_POISSON_ADJUSTS = {
    "SpatialAdjustmentType": Only((0,), "a spatial adjustment under this model"),
    "AdjustForWeeklyTrends": off("an adjustment for weekdays under this model"),
}
_NOT_PERMUTED = {
    "IncludePurelyTemporal": off("purely temporal clusters in a space-time scan"),
    "IncludePurelySpatial": off("purely spatial clusters in a space-time scan"),
}
_ELLIPSES = {"NonCompactnessPenalty": Only((0, 1, 2), "an unknown penalty")}
_LOW_RATES = {"MinimumCasesInLowRateClusters": Only((0,), "a least number of cases in a deficit")}
_GINI = {"GiniIndexClusterReportingType": Only((0,), "the clusters of every cap, and not only of the best")}
_SMALLER_REPORTED = {
    "UseMaxCirclePopulationFileOption_Reported": off("a reported cap by another population"),
}
_LINE_LISTS = dict.fromkeys(
    ["LineListIndividualCache", "LineListEventCache"], blank("a record of cases already signalled")
)
_FURTHER_FILES = r"(Case|Control|Population)File\d+"


def _restrictions(kind: Kind) -> list[tuple[bool, dict[str, Only]]]:
    """Pairs each group of restricted settings with whether it has an effect on this kind of analysis."""
    is_space_time, is_poisson = kind.has_places and kind.has_times, kind.model == POISSON
    return [
        (True, _EVERY_ANALYSIS),
        (kind.has_places, _WITH_PLACES),
        (kind.has_places and kind.has_grid, _WITH_A_GRID),
        (kind.has_places and kind.has_network, _WITH_A_NETWORK),
        (kind.has_places and kind.has_lists, _WITH_LISTS),
        (kind.has_places and not kind.has_lists, _WITHOUT_LISTS),
        (kind.has_places and kind.has_lists and kind.has_reported_cap, _LISTS_REPORTED),
        (kind.has_times, _WITH_TIMES),
        (not kind.has_times, _PURELY_SPATIAL),
        (is_space_time, _SPACE_TIME),
        (not kind.has_places, _PURELY_TEMPORAL),
        (kind.is_prospective, _PROSPECTIVE | _LINE_LISTS),
        (kind.has_places and kind.has_ellipses, _ELLIPSES),
        (kind.has_low_rates, _LOW_RATES),
        (kind.has_gini and not kind.has_times, _GINI),
        (kind.has_places and kind.has_reported_cap, _SMALLER_REPORTED),
        (is_poisson, _WITH_POPULATION),
        (is_poisson and not kind.has_times, _POISSON_SPATIAL),
        (is_poisson and not kind.has_places, _POISSON_TEMPORAL),
        (is_poisson and is_space_time, _POISSON_SPACE_TIME),
        (kind.model == BERNOULLI and is_space_time, _BERNOULLI_SPACE_TIME),
        (
            kind.has_times
            and (kind.model in (UNIFORM, *OF_MARKS) or (kind.model == BERNOULLI and not kind.has_places)),
            _NO_TREND,
        ),
        (kind.model in (BERNOULLI, UNIFORM, *OF_MARKS) and kind.has_times, _ONLY_POISSON_ADJUSTS),
        (kind.model != PERMUTATION and is_space_time, _NOT_PERMUTED),
    ]


def restricted(kind: Kind) -> dict[str, Only]:
    return {name: only for acts, group in _restrictions(kind) if acts for name, only in group.items()}


def refuse_unsupported(settings: Settings, kind: Kind) -> None:
    purposes = (0,) if kind.model in (ORDINAL, MULTINOMIAL) else (0, 1)
    further = {"MultipleDataSetsPurposeType": Only(purposes, "an adjustment that this model does not have")}
    further = further if len(data_sets_of(settings)) > 1 else {}
    others = [name for _, group in _restrictions(kind) for name in group] + settings.named_like(
        rf"{_FURTHER_FILES}|DataSet\d+-Name|Polygon\d+"
    )
    accepted = " ".join([_HONOURED, _INERT, _OUTPUT_AND_RUN, _RETIRED, *EMAIL, *others])
    settings.refuse_unsupported(restricted(kind) | further, accepted)


EMAIL = "EmailAlwaysSummary", "EmailCutoffSummary", "CustomEmail", "EmailResultsSummary"

# scangpu follows these settings.
_HONOURED = """
    CaseFile ControlFile PopulationFile CoordinatesFile StartDate EndDate MaxSpatialSizeInPopulationAtRisk
    UseDistanceFromCenterOption MaxSpatialSizeInDistanceFromCenter MaxTemporalSize
    MinimumCasesInHighRateClusters MonteCarloReps NumberParallelProcesses RandomSeed RandomlyGenerateSeed
    TimeAggregationLength MinimumTemporalClusterSize IntervalStartRange IntervalEndRange AdjustForWeeklyTrends
    ProspectiveFrequency RiskLimitHighClusters RiskThresholdHighClusters RiskLimitLowClusters
    RiskThresholdLowClusters EllipseShapes EllipseAngles ReportHierarchicalClusters ReportGiniClusters SpatialMaxima
    GiniIndexClustersPValueCutOff UseReportOnlySmallerClusters MaxSpatialSizeInPopulationAtRisk_Reported
    IterativeScanMaxIterations IterativeScanMaxPValue TimeTrendPercentage TimeStratifiedAdjLength
    AdjustmentsByKnownRelativeRisksFilename GridFile LocationsNetworkFilename UseNeighborsFile NeighborsFilename
    MultipleDataSetsPurposeType MetaLocationsFilename MaxSpatialSizeInDistanceFromCenter_Reported
"""
# These settings have an effect only together with a value that is refused above.
_INERT = """
    MultipleLocationsFile MaxSpatialSizeInMaxCirclePopulationFile MaxCirclePopulationFile
    TimeTrendType ProspectiveStartDate
    DrilldownMinimumClusterLocations DrilldownMinimumClusterCases DrilldownClusterCutoff NumBootstrapReplications
    OliveiraPvalueCutoff PowerEvaluationsMethod PowerEvaluationTotalCases CriticalValueType CriticalValue05
    CriticalValue01 CriticalValue001 PowerEstimationType NumberPowerReplications AlternativeHypothesisFilename
    PowerEvaluationsSimulationMethod PowerEvaluationsSimulationSourceFilename ReportPowerEvaluationSimulationData
    PowerEvaluationsSimulationOutputFilename MaxSizeInMaxCirclePopulationFile_Reported
    SimulatedDataInputFilename
"""
# These settings mostly choose SaTScan's output files, or how it runs.
_OUTPUT_AND_RUN = """
    ResultsFile OutputGoogleEarthKML OutputShapefiles OutputCartesianGraph MostLikelyClusterEachCentroidASCII
    MostLikelyClusterEachCentroidDBase MostLikelyClusterCaseInfoEachCentroidASCII
    MostLikelyClusterCaseInfoEachCentroidDBase CensusAreasReportedClustersASCII CensusAreasReportedClustersDBase
    IncludeRelativeRisksCensusAreasASCII IncludeRelativeRisksCensusAreasDBase SaveSimLLRsASCII SaveSimLLRsDBase
    OutputGoogleMaps EarlyTerminationThreshold ReportGumbel LaunchMapViewer CompressKMLtoKMZ
    IncludeClusterLocationsKML ThresholdLocationsSeparateKML ReportGiniIndexCoefficents OutputTemporalGraphHTML
    TemporalGraphReportType TemporalGraphMostMLC TemporalGraphSignificanceCutoff CriticalValue ReportClusterRank
    PrintAsciiColumnHeaders ResultsTitle CutoffClusterLinelistCSV EmailAlwaysRecipients EmailCutoffRecipients
    EmailCutoffValue EmailAttachResults EmailIncludeResults CustomEmailSubjectLine CustomEmailMessageBody
    PrintSimulatedDataToFile SimulatedDataOutputFilename SuppressWarnings LogRunToHistoryFile ExecutionType
    Version
"""
# Earlier versions had these. They chose the output, or had an effect only with a value that is refused above.
_RETIRED = """
    LaunchKMLViewer LaunchCartesianGraph DrilldownClusterPvalueCutoff
    DrilldownAdjustForWeeklyTrends LineListCaseFile LineListHeaderCaseFile EventGroupKML EventGroupByKML
    ClusterSignificanceByRecurrence ClusterSignificanceRecurrenceCutoff ClusterSignificanceRecurrenceCutoffType
    ClusterSignificanceByPvalue ClusterSignificancePvalueCutoff EmailSignificantRecipients
    EmailSubjectLineNoSignificant EmailMessageBodyNoSignificant EmailSubjectLineSignificant
    EmailMessageBodySignificant EarlySimulationTermination ValidateParameters PValues2PrespecifiedLLRs LLR1 LLR2
    Polygons
"""
