"""Every setting of SaTScan 10.3, by what scangpu does with it."""

from .settings import Only, blank, off

_EVERY_ANALYSIS = {
    "AnalysisType": Only((1, 4), "an analysis other than purely spatial or prospective space-time"),
    "ScanAreas": Only((1,), "low rates"),
    "CoordinatesType": Only((0, 1), "an unknown kind of coordinates"),
    "StudyPeriodCheckType": Only((0, 1), "an unknown check"),
    "GeographicalCoordinatesCheckType": Only((0, 1), "an unknown check"),
    "UseGridFile": off("centres from a grid file"),
    "UseLocationsNetworkFile": off("distances along a network"),
    "UseNeighborsFile": off("neighbours from a file"),
    "UseMetaLocationsFile": off("meta locations"),
    "MultipleCoordinatesType": Only((0,), "several points for a location"),
    "UseMaxCirclePopulationFileOption": off("a cap by another population"),
    "IncludePurelyTemporal": off("purely temporal clusters"),
    "IncludePurelySpatial": off("purely spatial clusters in a space-time scan"),
    "SpatialWindowShapeType": Only((0,), "ellipses"),
    "IsotonicScan": Only((0,), "the isotonic scan"),
    "RiskLimitHighClusters": off("a least relative risk"),
    "TimeTrendAdjustmentType": Only((0,), "an adjustment for a trend"),
    "SpatialAdjustmentType": Only((0,), "a spatial adjustment"),
    "UseAdjustmentsByRRFile": off("an adjustment by known relative risks"),
    "PValueReportType": Only((0, 1, 2), "Gumbel p-values in place of Monte Carlo ones"),
    "AdjustForEarlierAnalyses": off("an adjustment for earlier analyses"),
    "IterativeScan": off("SaTScan's iterative scan"),
    "PerformStandardDrilldown": off("a drilldown"),
    "PerformBernoulliDrilldown": off("a drilldown"),
    "CalculateOliveira": off("Oliveira's F"),
    "PerformPowerEvaluation": off("a power evaluation"),
    "UseReportOnlySmallerClusters": off("a smaller cap on reported clusters"),
    "SimulatedDataMethodType": Only((0,), "replicates read from a file"),
    "LineListIndividualCache": blank("a record of individuals already signalled"),
}
PURELY_SPATIAL = _EVERY_ANALYSIS | {
    "ModelType": Only((0, 1), "a purely spatial model other than Poisson or Bernoulli"),
    "PrecisionCaseTimes": Only((0, 1, 2, 3, 4), "an unknown precision"),
    "AdjustForWeeklyTrends": off("a weekday adjustment of a purely spatial scan"),
    "ReportGiniClusters": off("clusters chosen by the Gini index"),
    "CriteriaForReportingSecondaryClusters": Only((0, 1), "another rule of overlap"),
}
SPACE_TIME = _EVERY_ANALYSIS | {
    "ModelType": Only((2,), "a space-time model other than permutation"),
    "PrecisionCaseTimes": Only((3,), "times that are not days"),
    "TimeAggregationUnits": Only((3,), "time steps that are not days"),
    "TimeAggregationLength": Only((1,), "time steps longer than a day"),
    "MinimumTemporalClusterSize": Only((1,), "a least length of clusters"),
    "MaxTemporalSizeInterpretation": Only((0, 1), "an unknown unit"),
    "IncludeClusters": Only((0, 1), "flexible time windows"),
    "ProspectiveFrequencyType": Only((0, 1), "recurrence intervals of analyses that are not daily"),
    "ProspectiveFrequency": Only((1,), "recurrence intervals of analyses that are not daily"),
    "CriteriaForReportingSecondaryClusters": Only((0,), "another rule of overlap"),
}
EMAIL = "EmailAlwaysSummary", "EmailCutoffSummary", "CustomEmail"

_HONOURED = """
    CaseFile ControlFile PopulationFile CoordinatesFile StartDate EndDate MaxSpatialSizeInPopulationAtRisk
    UseDistanceFromCenterOption MaxSpatialSizeInDistanceFromCenter MaxTemporalSize
    MinimumCasesInHighRateClusters MonteCarloReps NumberParallelProcesses RandomSeed RandomlyGenerateSeed
"""
# These act only together with a value that is refused above.
_INERT = """
    GridFile MultipleDataSetsPurposeType LocationsNetworkFilename NeighborsFilename MetaLocationsFilename
    MultipleLocationsFile MaxSpatialSizeInMaxCirclePopulationFile MaxCirclePopulationFile NonCompactnessPenalty
    IntervalStartRange IntervalEndRange RiskThresholdHighClusters RiskLimitLowClusters RiskThresholdLowClusters
    MinimumCasesInLowRateClusters TimeTrendPercentage TimeStratifiedAdjLength TimeTrendType
    AdjustmentsByKnownRelativeRisksFilename ProspectiveStartDate IterativeScanMaxIterations
    IterativeScanMaxPValue DrilldownMinimumClusterLocations DrilldownMinimumClusterCases DrilldownClusterCutoff
    NumBootstrapReplications OliveiraPvalueCutoff PowerEvaluationsMethod PowerEvaluationTotalCases
    CriticalValueType CriticalValue05 CriticalValue01 CriticalValue001 PowerEstimationType
    NumberPowerReplications AlternativeHypothesisFilename PowerEvaluationsSimulationMethod
    PowerEvaluationsSimulationSourceFilename ReportPowerEvaluationSimulationData
    PowerEvaluationsSimulationOutputFilename GiniIndexClusterReportingType SpatialMaxima
    GiniIndexClustersPValueCutOff ReportGiniIndexCoefficents MaxSpatialSizeInPopulationAtRisk_Reported
    UseMaxCirclePopulationFileOption_Reported MaxSizeInMaxCirclePopulationFile_Reported
    UseDistanceFromCenterOption_Reported MaxSpatialSizeInDistanceFromCenter_Reported EllipseShapes
    EllipseAngles SimulatedDataInputFilename
"""
_OUTPUT_AND_RUN = """
    ResultsFile OutputGoogleEarthKML OutputShapefiles OutputCartesianGraph MostLikelyClusterEachCentroidASCII
    MostLikelyClusterEachCentroidDBase MostLikelyClusterCaseInfoEachCentroidASCII
    MostLikelyClusterCaseInfoEachCentroidDBase CensusAreasReportedClustersASCII CensusAreasReportedClustersDBase
    IncludeRelativeRisksCensusAreasASCII IncludeRelativeRisksCensusAreasDBase SaveSimLLRsASCII SaveSimLLRsDBase
    OutputGoogleMaps DataSet1-Name EarlyTerminationThreshold ReportGumbel LaunchMapViewer CompressKMLtoKMZ
    IncludeClusterLocationsKML ThresholdLocationsSeparateKML ReportHierarchicalClusters OutputTemporalGraphHTML
    TemporalGraphReportType TemporalGraphMostMLC TemporalGraphSignificanceCutoff CriticalValue ReportClusterRank
    PrintAsciiColumnHeaders ResultsTitle CutoffClusterLinelistCSV EmailAlwaysRecipients EmailCutoffRecipients
    EmailCutoffValue EmailAttachResults EmailIncludeResults CustomEmailSubjectLine CustomEmailMessageBody
    PrintSimulatedDataToFile SimulatedDataOutputFilename SuppressWarnings LogRunToHistoryFile ExecutionType
    Version
"""
# A setting that only one analysis restricts is honoured by the other, or has no effect on it.
ACCEPTED = " ".join([_HONOURED, _INERT, _OUTPUT_AND_RUN, *EMAIL, *PURELY_SPATIAL, *SPACE_TIME])
